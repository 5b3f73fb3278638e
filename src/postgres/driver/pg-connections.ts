import type pg from 'pg';
import { withoutContext } from '../../async/context-variable.js';
import { connectError } from './connect-error.js';
import { ConnectionSource, type Connection } from './connection-source.js';
import type { DriverClient } from './driver-client.js';
import { PgConnection, type ConnectionOrigin } from './pg-connection.js';

/** Connections from a `pg` pool. `ConnectionPool` sets the limit, so this pool needs none. */
export class PgConnections extends ConnectionSource implements ConnectionOrigin {
  readonly prepared: boolean = false;
  generation = 0;
  readonly #subject: string;
  readonly #url: string;
  readonly #pool: pg.Pool;
  readonly #close: () => Promise<void>;
  readonly #onError = (error: Error): void => void this.events.emit('idleConnectionLost', error);

  constructor(subject: string, url: string, pool: pg.Pool, close: () => Promise<void>) {
    super();
    this.#subject = subject;
    this.#url = url;
    this.#pool = pool.on('error', this.#onError);
    this.#close = close;
  }

  get options(): pg.PoolConfig {
    return this.#pool.options;
  }

  get idleCount(): number {
    return this.#pool.idleCount;
  }

  checkOut(): Promise<Connection> {
    return new Promise((resolve, reject) => {
      // A callback, so that the error listener is attached in the same tick. The packet that completes the login can
      // also hold an error that ends the session, which would crash the process.
      const accept = (error: Error | undefined, client: pg.PoolClient | undefined): void => {
        if (error) return reject(connectError(this.#subject, this.#url, error));
        const connection = new PgConnection(client as DriverClient, this);
        if (!connection.retired) return resolve(connection);
        connection.release(true);
        resolve(this.checkOut());
      };
      // A socket keeps the context in which it was opened, and would lend this caller's to the events of later ones.
      withoutContext(() => this.#pool.connect(accept));
    });
  }

  async close(): Promise<void> {
    await this.#close();
    this.#pool.off('error', this.#onError);
  }
}
