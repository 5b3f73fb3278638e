import pg from 'pg';
import type { Logger } from '../../container/logger.js';
import type { ConnectionSource } from './connection-source.js';
import { PgConnections } from './pg-connections.js';

export interface Address {
  /** Who connects, for messages. */
  readonly subject: string;
  readonly url: string;
  /** For the embedded server: its folder, and the database in it. */
  readonly directory: string;
  readonly database: string;
  readonly connection: pg.ClientConfig | undefined;
}

const defaults: pg.PoolConfig = {
  connectionTimeoutMillis: 10_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 30_000,
};

/** Starts the embedded server if the URL asks for it, and proves the address by connecting once. */
export async function openConnections(
  { subject, url, directory, database, connection }: Address,
  log: Logger,
): Promise<ConnectionSource> {
  const onProgress = (message: string): void => log.info({}, message);
  const embedded =
    url === 'embedded'
      ? await (
          await import('../../embedded/durable/durable-server.js')
        ).openDurableDatabase({ directory, database, onProgress })
      : undefined;
  const pool = poolOf({ ...defaults, ...connection, connectionString: embedded?.url ?? url });
  // The pool has dropped the connection by now, and opens another when one is needed.
  pool.on('error', (error) => log.debug({ reason: error.message }, `${subject} lost an idle connection`));
  const source = new PgConnections(subject, embedded?.url ?? url, pool, () =>
    pool.end().finally(() => embedded?.close()),
  );
  try {
    (await source.checkOut()).release();
    return source;
  } catch (error) {
    await source.close();
    throw error;
  }
}

/** Only the clients get the connect timeout. Given to the pool, it would also start a timer at every checkout. */
function poolOf({ connectionTimeoutMillis, ...config }: pg.PoolConfig): pg.Pool {
  class Client extends pg.Client {
    constructor() {
      super({ ...config, connectionTimeoutMillis });
    }
  }
  return new pg.Pool({ ...config, Client, max: Infinity });
}
