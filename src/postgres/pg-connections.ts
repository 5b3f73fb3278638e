import pg from 'pg';
import { connectError } from './connect-error.js';
import { ConnectionSource, isRefusal, sqlStateOf, type Connection, type Statement } from './connection-source.js';
import { PrefixedQuery } from './prefixed-query.js';

/** What `pg` knows of a client and its typings leave out. */
type Client = pg.PoolClient & {
  processID: number;
  secretKey: number;
  host: string;
  port: number;
  getTransactionStatus(): string;
};

interface CancelRequest extends NodeJS.EventEmitter {
  stream: { unref(): void };
  connect(portOrPath: number | string, host?: string): void;
  cancel(processId: number, secretKey: number): void;
}

const served = new WeakSet<pg.PoolClient>();
const released = new Error('the connection has gone back to its pool');

/** Connections from a `pg` pool. `ConnectionPool` sets the limit, so this pool needs none. */
export class PgConnections extends ConnectionSource {
  readonly prepared: boolean;
  readonly #subject: string;
  readonly #pool: pg.Pool;
  readonly #close: () => Promise<void>;

  constructor(subject: string, pool: pg.Pool, close: () => Promise<void>, prepared = false) {
    super();
    this.#subject = subject;
    this.#pool = pool;
    this.#close = close;
    this.prepared = prepared;
  }

  async checkOut(): Promise<Connection> {
    try {
      return new PgConnection((await this.#pool.connect()) as Client);
    } catch (error) {
      throw connectError(this.#subject, this.#pool.options.connectionString ?? '', error);
    }
  }

  close(): Promise<void> {
    return this.#close();
  }
}

class PgConnection implements Connection {
  lost: Error | undefined = undefined;
  readonly #client: Client;
  #unproven: boolean;
  #cancelled = false;
  #released = false;
  // With no listener, a connection that dies while it is checked out takes the process with it.
  readonly #onError = (error: Error): void => void (this.lost ??= error);

  constructor(client: Client) {
    this.#client = client;
    this.#unproven = served.has(client);
    served.add(client);
    client.on('error', this.#onError);
  }

  get processId(): number {
    return this.#client.processID;
  }

  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  get stale(): boolean {
    return this.#unproven && this.lost !== undefined && !this.#cancelled;
  }

  async query(statement: Statement, prefix?: string): Promise<pg.QueryResult> {
    try {
      if (this.lost) throw this.lost;
      // `pg` would take the prefix's answers for those of a named or paged statement.
      if (prefix && !statement.name && !('rows' in statement)) return await this.#queryPrefixed(prefix, statement);
      if (prefix) await this.#client.query(prefix);
      this.#unproven = false;
      return await this.#client.query(statement);
    } catch (error) {
      if (sqlStateOf(error) !== undefined && !isRefusal(error)) this.lost ??= error as Error;
      throw error;
    }
  }

  cancel(): void {
    const { host, port, processID, secretKey } = this.#client;
    // The protocol's own request, unlike pg_cancel_backend, also finds its way through a connection pooler.
    const request = new pg.Connection() as unknown as CancelRequest;
    this.#cancelled = true;
    request.on('error', () => {}).on('connect', () => request.cancel(processID, secretKey));
    if (host.startsWith('/')) request.connect(`${host}/.s.PGSQL.${port}`);
    else request.connect(port, host);
    request.stream.unref();
  }

  release(discard = false): void {
    if (this.#released) return;
    this.#released = true;
    const unfit = discard || this.#cancelled || this.lost !== undefined;
    this.lost ??= released;
    if (!unfit) this.#client.off('error', this.#onError);
    this.#client.release(unfit);
  }

  async #queryPrefixed(prefix: string, statement: Statement): Promise<pg.QueryResult> {
    let query: PrefixedQuery | undefined;
    try {
      return await new Promise((resolve, reject) => {
        query = new PrefixedQuery(prefix, statement, (error, result) => (error ? reject(error) : resolve(result)));
        this.#client.query(query);
      });
    } catch (error) {
      // The trace of the socket's callback says nothing of who sent the statement.
      Error.captureStackTrace(error as Error);
      throw error;
    } finally {
      if (query?.acknowledged) this.#unproven = false;
    }
  }
}
