import type pg from 'pg';
import { sendPrefix, type Protocol } from './driver-client.js';

/** The methods through which `pg` gives a query the server's answers. */
export type Handler =
  | 'handleRowDescription'
  | 'handleDataRow'
  | 'handlePortalSuspended'
  | 'handleEmptyQuery'
  | 'handleCommandComplete'
  | 'handleCopyInResponse'
  | 'handleCopyData'
  | 'handleReadyForQuery'
  | 'handleError';

/** A query that writes its own messages and reads the answers itself. It can be sent only once. */
export interface CustomQuery {
  readonly submitted: boolean;
  /** Where `pg` puts the connection's type parsers. */
  readonly result: unknown;
  /** Returns an error if it cannot be sent. */
  submit(connection: Protocol): Error | null | undefined | void;
  receive(handler: Handler, ...args: unknown[]): void;
}

type Callback = (error: Error | undefined, result: pg.QueryResult) => void;

/**
 * Runs a `CustomQuery` on a `pg` client, after a prefix, and reports its end. The query is submitted only when the
 * prefix is answered, since a COPY stream reads the socket itself and would take those answers for its own.
 */
export class CustomQueryRunner {
  /** `pg` wraps this to clear its `query_timeout`. */
  callback: Callback;
  readonly _result: unknown;
  readonly #query: CustomQuery;
  readonly #prefix: readonly string[];
  readonly #summary: pg.QueryResult = { command: 'SELECT', rowCount: null, oid: 0, rows: [], fields: [] };
  #unanswered: number;
  #connection: Protocol | undefined = undefined;
  #refusal: Error | undefined = undefined;

  constructor(query: CustomQuery, prefix: readonly string[], callback: Callback) {
    this.callback = callback;
    this._result = query.result;
    this.#query = query;
    this.#prefix = prefix;
    this.#unanswered = prefix.length;
  }

  submit(connection: Protocol): void {
    this.#connection = connection;
    if (this.#unanswered === 0) return this.#submitQuery(connection);
    sendPrefix(connection, this.#prefix);
    connection.flush();
  }

  handleRowDescription(message: unknown): void {
    this.#query.receive('handleRowDescription', message);
  }

  handleDataRow(message: unknown): void {
    if (this.#unanswered === 0) this.#query.receive('handleDataRow', message);
  }

  handlePortalSuspended(connection: Protocol): void {
    this.#query.receive('handlePortalSuspended', connection);
  }

  handleEmptyQuery(connection: Protocol): void {
    this.#query.receive('handleEmptyQuery', connection);
  }

  handleCopyInResponse(connection: Protocol): void {
    this.#query.receive('handleCopyInResponse', connection);
  }

  handleCopyData(message: unknown, connection: Protocol): void {
    this.#query.receive('handleCopyData', message, connection);
  }

  handleCommandComplete(message: { text: string }, connection: Protocol): void {
    if (this.#unanswered === 0) {
      const [, command = '', count] = /^(\w+).*?(\d+)?$/.exec(message.text) ?? [];
      Object.assign(this.#summary, { command, rowCount: count === undefined ? null : Number(count) });
      this.#query.receive('handleCommandComplete', message, connection);
    } else if (--this.#unanswered === 0) this.#submitQuery(connection);
  }

  handleReadyForQuery(connection: Protocol): void {
    if (!this.#refusal) this.#query.receive('handleReadyForQuery', connection);
    this.callback(this.#refusal, this.#summary);
  }

  handleError(error: Error, connection: Protocol): void {
    this.callback(error, this.#summary);
    if (this.#unanswered > 0) this.#connection?.sync();
    else if (this.#query.submitted) this.#query.receive('handleError', error, connection);
  }

  #submitQuery(connection: Protocol): void {
    try {
      this.#refusal = this.#query.submit(connection) ?? undefined;
    } catch (error) {
      this.#refusal = error as Error;
    }
    if (this.#refusal) connection.sync();
  }
}
