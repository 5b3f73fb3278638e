import type { QueryResult } from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { Statement } from '../pg-compatibility/pg-shapes.js';
import { isStatementError, readOnlyViolation, sqlStateOf } from '../sql/sql-states.js';
import { isQuery, type Control } from '../sql/sql-text.js';
import type { ConnectionPool } from './connection-pool.js';
import { describeBorrower, outcomeUnknown, type PooledConnection } from './pooled-connection.js';

/** The server was shut down, or ended the session for being idle. */
const sessionEndedStates = new Set(['57P01', '57P05']);

interface Request {
  readonly statement: Statement;
  readonly control: Control | undefined;
  readonly call: Call | undefined;
  /** The server refuses a write, whatever form that takes. */
  readonly readOnly: boolean;
}

/** A connection for work outside the container's transactions. It is borrowed with the first statement. */
export class StandaloneConnection {
  readonly #pool: ConnectionPool;
  #pooled: PooledConnection | undefined = undefined;
  #mustDiscard = false;

  constructor(pool: ConnectionPool) {
    this.#pool = pool;
  }

  get inTransaction(): boolean {
    return this.#pooled?.connection.inTransaction ?? false;
  }

  async run(request: Request): Promise<QueryResult> {
    const { statement, control, call, readOnly } = request;
    const first = !this.#pooled;
    const pooled = (this.#pooled ??= await this.#pool.borrow({ call, transaction: undefined }));
    const { connection } = pooled;
    const commitsByItself = control
      ? control.kind === 'script' || control.kind === 'commit'
      : !connection.inTransaction;
    const mayCommit = commitsByItself && !readOnly && !connection.lost;
    try {
      return await pooled.run(statement, call, readOnly ? 'set transaction read only' : undefined);
    } catch (error) {
      // A script that failed after its own BEGIN leaves that open, and a statement that `pg` gave up on still runs.
      this.#mustDiscard ||= control?.kind === 'script' || !isStatementError(error);
      if (!connection.lost) throw error;
      const diedIdle = first && connection.stale;
      if (diedIdle && (!mayCommit || neverRan(statement, error))) return this.#runAgain(request);
      if (!mayCommit) throw error;
      const during = `a statement of ${describeBorrower(pooled.borrower)} was running`;
      const unknownOutcome = outcomeUnknown(this.#pool.subject, during, error);
      if (!diedIdle || control || !isQuery(statement.text)) throw unknownOutcome;
      // It may have run after all, so it is repeated in a way that cannot write.
      return this.#runAgain({ ...request, readOnly: true }).catch((again: unknown) => {
        throw sqlStateOf(again) === readOnlyViolation ? unknownOutcome : again;
      });
    }
  }

  /** Rejects unless the work is committed. */
  async commit(label: string, call: Call | undefined): Promise<void> {
    const result = await this.#pooled?.commit(label, call);
    if (result?.command !== 'ROLLBACK') return;
    throw new BeanwrightError('TX_ROLLED_BACK', `${label} is rolled back, because one of its statements failed.`);
  }

  async rollBack(): Promise<void> {
    await this.#pooled?.rollBack();
  }

  release(discard = false): void {
    this.#pooled?.release(discard || this.#mustDiscard || this.inTransaction);
    this.#pooled = undefined;
    this.#mustDiscard = false;
  }

  #runAgain(request: Request): Promise<QueryResult> {
    this.release();
    return this.run(request);
  }
}

/**
 * Whether a statement on a stale connection is sure not to have run. The server acknowledges parsing an unnamed
 * statement with values, even if it then ends the session; a stale connection has had no such answer.
 */
function neverRan({ values = [], name }: Statement, error: unknown): boolean {
  return values.length > 0 && name === undefined && sessionEndedStates.has(sqlStateOf(error) ?? '');
}
