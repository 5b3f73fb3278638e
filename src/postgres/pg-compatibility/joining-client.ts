import type { QueryResult } from 'pg';
import { rejecting } from '../../async/promises.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import type { SessionListener } from '../driver/connection-source.js';
import type { Statement } from '../driver/statement.js';
import { sessionEffectsOf } from '../sql/session-effects.js';
import { controlIn } from '../sql/sql-text.js';
import { withoutValues } from '../sql/sql-tokens.js';
import type { StatementExecutor } from '../statement-executor.js';
import { JoinedTransaction } from './joined-transaction.js';
import { OwnSession } from './own-session.js';
import { acknowledgement } from './pg-shapes.js';

/**
 * Routes the statements of one client. Inside a container's transaction they run in that, and the client's own
 * transaction joins it. Outside, the client has a connection to itself. Once it relies on its session, it may no longer
 * move between the two.
 */
export class JoiningClient {
  readonly own: OwnSession;
  readonly #executor: StatementExecutor;
  #joined: JoinedTransaction | undefined = undefined;
  /** Builders follow a failed COMMIT with ROLLBACK, and an error from that would hide the one that matters. */
  #hasJoined = false;
  /** The statement that ties it to one session: that of a transaction, or else its own. */
  #tie: { readonly text: string; readonly transaction: Transaction | undefined } | undefined = undefined;

  constructor(executor: StatementExecutor, listener?: SessionListener) {
    this.#executor = executor;
    this.own = new OwnSession(executor, listener);
  }

  /** Whether it has sent BEGIN, and neither COMMIT nor ROLLBACK. */
  get inTransaction(): boolean {
    return this.own.inTransaction || this.#joined?.ended === false;
  }

  /** Whether a statement sent now would run in a transaction of the container. */
  get joins(): boolean {
    return this.#joined?.ended === false || this.#boundary !== undefined;
  }

  get isTied(): boolean {
    return this.#tie !== undefined;
  }

  /** `ties` is false for a statement whose sender does not count on the same session afterwards. */
  query(statement: Statement, ties = true): Promise<QueryResult> {
    return rejecting(() => this.#route(statement, ties));
  }

  #route(statement: Statement, ties: boolean): Promise<QueryResult> {
    const control = controlIn(statement.text);
    if (this.#joined?.ended === false) return Promise.resolve(this.#joined.run(statement, control));
    const { needsSession, listens } = sessionEffectsOf(statement.text);
    // A transaction's connection goes back to the pool at its end, which is just when LISTEN takes effect.
    const boundary = listens && ties ? undefined : this.#boundary;
    if (control?.kind === 'rollback' && this.#hasJoined && boundary)
      return Promise.resolve(acknowledgement('ROLLBACK'));
    this.#hasJoined = false;
    if (this.#tie && this.#tie.transaction !== boundary?.transaction) throw sessionChanged(this.#tie.text, boundary);
    if (needsSession && ties) this.#tie ??= { text: statement.text, transaction: boundary?.transaction };
    if (!boundary) return this.own.run(statement, control);
    if (this.own.connection) void this.own.releaseIfIdle();
    if (control?.kind !== 'begin') return this.#executor.runIn(boundary, statement);
    this.#joined = new JoinedTransaction(this.#executor, boundary, control.isolation);
    this.#hasJoined = true;
    return Promise.resolve(acknowledgement('BEGIN'));
  }

  release(discard = false): void {
    if (this.#joined?.ended === false) this.#joined.end('rollback');
    void this.own.release(discard);
  }

  get #boundary(): TransactionBoundary | undefined {
    return this.own.inTransaction ? undefined : this.#executor.manager.boundary;
  }
}

function sessionChanged(text: string, boundary: TransactionBoundary | undefined): BeanwrightError {
  return new BeanwrightError(
    'CLIENT_MISUSED',
    `this client relies on the session in which it ran "${withoutValues(text).slice(0, 80)}", but is now used ` +
      `${boundary ? `in ${boundary.label}, which has another` : 'outside the transaction that has that session'}. ` +
      'Take a client inside the transaction and release it there, or use this one outside any.',
  );
}
