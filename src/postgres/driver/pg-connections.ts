import pg from 'pg';
import type { Statement } from '../pg-compatibility/pg-shapes.js';
import { isStatementError, sqlStateOf } from '../sql/sql-states.js';
import { connectError } from './connect-error.js';
import { ConnectionSource, type Connection } from './connection-source.js';
import { StatementQuery } from './statement-query.js';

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

/**
 * For each client that has been checked out: whether the server has sent anything but an error since its last checkout.
 */
const activities = new WeakMap<pg.PoolClient, { answered: boolean }>();
const released = new Error('the connection has gone back to its pool');

/** Connections from a `pg` pool. `ConnectionPool` sets the limit, so this pool needs none. */
export class PgConnections extends ConnectionSource {
  readonly prepared = false;
  readonly #subject: string;
  readonly #pool: pg.Pool;
  readonly #close: () => Promise<void>;

  constructor(subject: string, pool: pg.Pool, close: () => Promise<void>) {
    super();
    this.#subject = subject;
    this.#pool = pool;
    this.#close = close;
  }

  checkOut(): Promise<Connection> {
    return new Promise((resolve, reject) => {
      // A callback, so that the error listener is attached in the same tick. The packet that completes the login can
      // also hold an error that ends the session, which would crash the process.
      this.#pool.connect((error, client) => {
        if (error) reject(connectError(this.#subject, this.#pool.options.connectionString ?? '', error));
        else resolve(new PgConnection(client as Client));
      });
    });
  }

  close(): Promise<void> {
    return this.#close();
  }
}

class PgConnection implements Connection {
  lost: Error | undefined = undefined;
  readonly #client: Client;
  readonly #reused: boolean;
  readonly #activity: { answered: boolean };
  #cancelled = false;
  #released = false;
  // With no listener, a connection that dies while it is checked out takes the process with it.
  readonly #onError = (error: Error): void => void (this.lost ??= error);

  constructor(client: Client) {
    this.#client = client;
    this.#reused = activities.has(client);
    this.#activity = activities.get(client) ?? trackActivity(client);
    this.#activity.answered = false;
    client.on('error', this.#onError);
  }

  get processId(): number {
    return this.#client.processID;
  }

  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  get stale(): boolean {
    return this.#reused && !this.#activity.answered && this.lost !== undefined && !this.#cancelled;
  }

  query(statement: Statement, prefix?: string): Promise<pg.QueryResult> {
    // `pg` would take the prefix's answers for those of a named or paged statement.
    if (prefix && (statement.name || 'rows' in statement))
      return this.query({ text: prefix }).then(() => this.query(statement));
    return new Promise((resolve, reject) => {
      if (this.lost) throw this.lost;
      const query = new StatementQuery(statement, prefix, (error, result) => {
        if (!error) return resolve(result);
        if (sqlStateOf(error) !== undefined && !isStatementError(error)) this.lost ??= error;
        reject(error);
      });
      // `pg` looks for this option on what it is given.
      this.#client.query(
        'query_timeout' in statement ? Object.assign(query, { query_timeout: statement.query_timeout }) : query,
      );
    });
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
}

function trackActivity(client: Client): { answered: boolean } {
  const activity = { answered: false };
  for (const answer of ['parseComplete', 'rowDescription', 'commandComplete']) {
    client.connection.on(answer, () => (activity.answered = true));
  }
  activities.set(client, activity);
  return activity;
}
