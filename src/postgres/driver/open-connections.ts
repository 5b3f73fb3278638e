import type pg from 'pg';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import type { Logger } from '../../container/logger.js';
import { clientConfigOf, withoutAddress } from './connection-options.js';
import type { ConnectionSource } from './connection-source.js';
import { driverPool } from './driver-pool.js';
import { PgConnections } from './pg-connections.js';

export interface Address {
  /** Who connects, for messages. */
  readonly subject: string;
  readonly url: string;
  /** For the embedded server: its folder, and the database in it. */
  readonly directory: string;
  readonly database: string;
  readonly connection: pg.ClientConfig | undefined;
  readonly maxAgeMs: number | undefined;
}

const defaults: pg.PoolConfig = {
  connectionTimeoutMillis: 10_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 30_000,
};

/** Starts the embedded server if the URL asks for it, and proves the address by connecting once. */
export async function openConnections(
  { subject, url, directory, database, connection = {}, maxAgeMs }: Address,
  log: Logger,
): Promise<ConnectionSource> {
  const onProgress = (message: string): void => log.info({}, message);
  const embedded =
    url === 'embedded'
      ? await (
          await import('../../embedded/durable/durable-server.js')
        ).openDurableDatabase({ directory, database, onProgress })
      : undefined;
  let source: ConnectionSource | undefined;
  try {
    const config = clientConfigOf(subject, embedded?.url ?? url, embedded ? withoutAddress(connection) : connection);
    const { pool, end } = driverPool({
      ...defaults,
      ...config,
      ...(maxAgeMs && { maxLifetimeSeconds: maxAgeMs / 1000 }),
    });
    // The pool has dropped the connection by now, and opens another when one is needed.
    pool.on('error', (error) => log.debug({ reason: error.message }, `${subject} lost an idle connection`));
    source = new PgConnections(subject, embedded?.url ?? url, pool, () => end().finally(() => embedded?.close()));
    source.behindPooler = await findsPooler(source);
    return source;
  } catch (error) {
    await (source ?? embedded)?.close();
    throw error;
  }
}

/** A pooler gives each of its clients a process id of its own making. */
async function findsPooler(source: ConnectionSource): Promise<boolean> {
  const connection = await source.checkOut();
  const timer = setTimeout(() => connection.release(true), defaults.connectionTimeoutMillis);
  try {
    const { rows } = await connection.query({ text: 'select pg_backend_pid() as pid' });
    return Number((rows as [{ pid: unknown }])[0].pid) !== connection.processId;
  } catch {
    // The login has proved the address, and the next caller gets another connection.
    return false;
  } finally {
    clearTimeout(timer);
    connection.release();
  }
}
