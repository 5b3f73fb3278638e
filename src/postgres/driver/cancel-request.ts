import type { Duplex } from 'node:stream';
import pg from 'pg';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import type { DriverClient } from './driver-client.js';

interface CancelConnection extends NodeJS.EventEmitter {
  stream: Duplex & { unref?(): void };
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: number): void;
}

const limitMs = 2000;

/**
 * Asks the server to stop the statement of `client`, by the route that the client took: the same kind of stream, and
 * TLS if it has that. Unlike pg_cancel_backend, the protocol's request also finds its way through a pooler. Resolves
 * once the server has acted on it, or cannot be reached.
 */
export function sendCancelRequest(client: DriverClient, stream: pg.ClientConfig['stream']): Promise<void> {
  const { host, port, ssl, sslNegotiation, processID, secretKey } = client;
  return new Promise<void>((resolve) => {
    const request = new pg.Connection({ stream, ssl, sslNegotiation } as object) as unknown as CancelConnection;
    const send = (): void => request.cancel(processID, secretKey);
    const finish = (): void => {
      clearTimeout(timer);
      request.stream.destroy();
      resolve();
    };
    const timer = setTimeout(finish, limitMs).unref();
    request.on('error', finish).on('end', finish).on('sslconnect', send);
    request.on('connect', () => (ssl ? sslNegotiation === 'direct' || request.requestSsl() : send()));
    if (host.startsWith('/')) request.connect(`${host}/.s.PGSQL.${port}`);
    else request.connect(port, host);
    request.stream.unref?.();
  }).catch(() => {});
}
