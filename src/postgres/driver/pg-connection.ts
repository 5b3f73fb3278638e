import type pg from 'pg';
import { resetSessionState } from '../sql/session-effects.js';
import { isReadTimeout, isStatementError, readOnlyViolation, refusedByStandby, sqlStateOf } from '../sql/sql-states.js';
import { asksForReadOnly } from '../sql/sql-text.js';
import { sendCancelRequest } from './cancel-request.js';
import type { Connection, SessionListener } from './connection-source.js';
import { CustomQueryRunner } from './custom-query.js';
import type { DriverClient } from './driver-client.js';
import { StatementQuery } from './statement-query.js';
import { noPrefix, type Prefix, type Statement } from './statement.js';

export interface ConnectionOrigin {
  readonly options: pg.PoolConfig;
  /** Goes up when the server turns out to be read-only. The connections of earlier generations are not used again. */
  generation: number;
}

/** What is known of a client from one checkout to the next. */
interface Session {
  readonly generation: number;
  /** Whether the server has sent anything but an error since the last checkout. */
  answered: boolean;
  holder: PgConnection | undefined;
}

const sessions = new WeakMap<DriverClient, Session>();
const released = new Error('the connection has gone back to its pool');

/** One checkout of a `pg` client. */
export class PgConnection implements Connection {
  readonly session: Session;
  lost: Error | undefined = undefined;
  demoted = false;
  listener: SessionListener | undefined = undefined;
  readonly #client: DriverClient;
  readonly #origin: ConnectionOrigin;
  readonly #reused: boolean;
  #onNotice: Statement['onNotice'] = undefined;
  /** Rejects the statement that has failed, once the server has said what state that leaves the session in. */
  #reject: (() => void) | undefined = undefined;
  /** The cancel requests on their way, which would stop the next statement if that did not wait for them. */
  #cancelling: Promise<unknown> | undefined = undefined;
  #cancelled = false;
  #askedForReadOnly = false;

  constructor(client: DriverClient, origin: ConnectionOrigin) {
    this.#client = client;
    this.#origin = origin;
    this.#reused = sessions.has(client);
    this.session = sessions.get(client) ?? PgConnection.#watch(client, origin.generation);
    this.session.answered = false;
    this.session.holder = this;
  }

  static #watch(client: DriverClient, generation: number): Session {
    const session: Session = { generation, answered: false, holder: undefined };
    const toHolder = <T>(tell: (holder: PgConnection, message: T) => void) => {
      return (message: T) => session.holder && tell(session.holder, message);
    };
    for (const answer of ['parseComplete', 'rowDescription', 'commandComplete']) {
      client.connection.on(answer, () => (session.answered = true));
    }
    client.connection.on(
      'readyForQuery',
      toHolder((holder) => holder.#settle()),
    );
    // With no listener, a connection that dies while it is checked out takes the process with it.
    client.on(
      'error',
      toHolder((holder, error: Error) => holder.#lose(error)),
    );
    client.on(
      'notification',
      toHolder((holder, message) => holder.listener?.('notification', message)),
    );
    client.on(
      'notice',
      toHolder((holder, message) => holder.#notify(message)),
    );
    sessions.set(client, session);
    return session;
  }

  get processId(): number {
    return this.#client.processID;
  }

  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  get stale(): boolean {
    return this.#reused && !this.session.answered && this.lost !== undefined && !this.#cancelled;
  }

  get retired(): boolean {
    return this.session.generation < this.#origin.generation;
  }

  query(statement: Statement, prefix: Prefix = noPrefix): Promise<pg.QueryResult> {
    if (this.#cancelling && !this.lost) return this.#cancelling.then(() => this.query(statement, prefix));
    this.#askedForReadOnly ||= asksForReadOnly(statement.text) || prefix.some(asksForReadOnly);
    if (prefix.length > 0 && statement.name) {
      // `pg` would take the prefix's answers for those of a named statement. Only a transaction outlasts a round trip.
      if (!this.inTransaction && !prefix[0]?.startsWith('begin'))
        return this.query({ ...statement, name: undefined }, prefix);
      return this.query({ text: prefix.join(';') }).then(() => this.query(statement));
    }
    return new Promise((resolve, reject) => {
      if (this.lost) throw this.lost;
      const done = (error: Error | null | undefined, result: pg.QueryResult): void =>
        error ? this.#fail(error, reject) : resolve(result);
      const { custom, onNotice } = statement;
      const query = custom ? new CustomQueryRunner(custom, prefix, done) : new StatementQuery(statement, prefix, done);
      this.#onNotice = onNotice;
      // `pg` looks for this option on what it is given.
      if ('query_timeout' in statement) Object.assign(query, { query_timeout: statement.query_timeout });
      this.#client.query(query as pg.Submittable);
    });
  }

  cancel(): void {
    this.#cancelled = true;
    const requests = Promise.all([this.#cancelling, sendCancelRequest(this.#client, this.#origin.options.stream)]);
    const all = (this.#cancelling = requests.then(() => {
      if (this.#cancelling === all) this.#cancelling = undefined;
    }));
  }

  async reset(): Promise<void> {
    // A reset would also undo what the application's hook has set up.
    if (this.#origin.options.onConnect) return this.release(true);
    this.#client.connection.parsedStatements = {};
    await this.query({ text: `${this.inTransaction ? 'rollback; ' : ''}deallocate all; ${resetSessionState}` });
  }

  release(discard = false): void {
    if (this.session.holder !== this) return;
    this.session.holder = undefined;
    const unfit = discard || this.#cancelled || this.lost !== undefined || this.retired || !this.#client.readyForQuery;
    this.lost ??= released;
    this.#settle();
    this.#client.release(unfit);
  }

  #fail(error: Error, reject: (error: Error) => void): void {
    const state = sqlStateOf(error);
    const needsPrimary =
      state === readOnlyViolation ? !this.#askedForReadOnly : this.#client.inHotStandby && refusedByStandby(state);
    if (needsPrimary) {
      this.demoted = this.#reused;
      if (!this.retired) this.#origin.generation++;
    }
    if (this.lost || this.#client.readyForQuery) return reject(error);
    if (isStatementError(error)) return void (this.#reject = () => reject(error));
    if (state !== undefined) this.#lose(error);
    // `pg` has given up on a statement that the server still runs.
    else if (isReadTimeout(error)) this.cancel();
    reject(error);
  }

  #settle(): void {
    this.#reject?.();
    this.#reject = undefined;
  }

  #lose(error: Error): void {
    const isNews = !this.lost;
    this.lost ??= error;
    this.#settle();
    if (isNews) this.listener?.('error', error);
  }

  #notify(notice: unknown): void {
    if (this.listener) this.listener('notice', notice);
    else this.#onNotice?.(notice);
  }
}
