import pg from 'pg';
import { SerialQueue } from '../../async/serial-queue.js';
import { UrlOnlyClient } from '../../embedded/pg-variables.js';
import { connectError } from '../../postgres/driver/connect-error.js';

const connectLimitMs = 10_000;

/**
 * A connection for the kit's own statements. It runs them one at a time, opens again when it was lost, and keeps
 * the process alive only while one is running.
 */
export class AdminConnection {
  readonly #url: string;
  readonly #prepare: (client: pg.Client) => Promise<unknown>;
  readonly #queue = new SerialQueue();
  #client: (pg.Client & Referable) | undefined;

  /** `prepare` runs on every new connection. */
  constructor(url: string, prepare: (client: pg.Client) => Promise<unknown>) {
    this.#url = url;
    this.#prepare = prepare;
  }

  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]> {
    return this.#queue.run(async () => {
      const client = this.#client ?? (await this.#connect());
      client.ref();
      try {
        return (await client.query<Row>(text, values)).rows;
      } finally {
        client.unref();
      }
    });
  }

  /** The next query opens a new connection. */
  disconnect(): Promise<void> {
    return this.#queue.run(async () => {
      const client = this.#client;
      this.#client = undefined;
      client?.ref();
      await client?.end();
    });
  }

  async #connect(): Promise<pg.Client & Referable> {
    const client = new UrlOnlyClient({
      connectionString: this.#url,
      connectionTimeoutMillis: connectLimitMs,
      types: { getTypeParser: (oid: number) => parsers.get(oid) ?? String } as pg.CustomTypesConfig,
    }) as pg.Client & Referable;
    client.on('error', () => {
      if (this.#client === client) this.#client = undefined;
    });
    try {
      await client.connect();
      await this.#prepare(client);
    } catch (error) {
      await client.end();
      throw connectError('The test kit', this.#url, error);
    }
    return (this.#client = client);
  }
}

/** Methods of `pg.Client` that its type declarations leave out. */
interface Referable {
  ref(): void;
  unref(): void;
}

// The application may have replaced pg's global parsers.
const parsers = new Map<number, (text: string) => unknown>([
  [pg.types.builtins.BOOL, (text) => text === 't'],
  [pg.types.builtins.INT4, Number],
  [pg.types.builtins.FLOAT8, Number],
]);
