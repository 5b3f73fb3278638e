import type { QueryResult } from 'pg';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Call } from '../transactions/call.js';
import type { ConnectionPool } from './connection-pool.js';
import { isRefusal, sqlStateOf, type Statement } from './connection-source.js';
import { describeBorrower, outcomeUnknown, type Loan } from './loan.js';
import { isQuery, type Control } from './sql-text.js';

export const readOnlyViolation = '25006';

/** The server was shut down, or ended the session for being idle. */
const dismissals = new Set(['57P01', '57P05']);

/** A connection for work outside the container's transactions. It is borrowed with the first statement. */
export class OwnConnection {
  readonly #pool: ConnectionPool;
  #loan: Loan | undefined = undefined;
  #unfit = false;

  constructor(pool: ConnectionPool) {
    this.#pool = pool;
  }

  get inTransaction(): boolean {
    const connection = this.#loan?.connection;
    return connection !== undefined && connection.inTransaction;
  }

  /** With `readOnly`, the server refuses a write, whatever form that takes. */
  async run(
    statement: Statement,
    control: Control | undefined,
    call: Call | undefined,
    readOnly = false,
  ): Promise<QueryResult> {
    const first = !this.#loan;
    const loan = (this.#loan ??= await this.#pool.borrow({ call, transaction: undefined }));
    const { connection } = loan;
    const mayCommit = !readOnly && !connection.lost && (control?.kind === 'script' || !connection.inTransaction);
    try {
      return await loan.run(statement, call, readOnly ? 'set transaction read only' : undefined);
    } catch (error) {
      // A script that failed after its own BEGIN leaves that open, and a statement that `pg` gave up on still runs.
      this.#unfit ||= control?.kind === 'script' || !isRefusal(error);
      if (!connection.lost) throw error;
      const stale = first && connection.stale;
      const inDoubt = mayCommit && control?.kind !== 'begin' && !(stale && neverRan(statement, error));
      const during = `a statement of ${describeBorrower(loan.borrower)} was running`;
      const report = inDoubt ? outcomeUnknown(this.#pool.subject, during, error) : error;
      if (!stale || (inDoubt && (control || !isQuery(statement.text)))) throw report;
      // The connection died while idle, for all that can be seen. A query is safe to repeat if it cannot write.
      this.release();
      return this.run(statement, control, call, readOnly || inDoubt).catch((again: unknown) => {
        throw inDoubt && sqlStateOf(again) === readOnlyViolation ? report : again;
      });
    }
  }

  /** Rejects unless the work is committed. */
  async commit(label: string, call: Call | undefined): Promise<void> {
    const result = await this.#loan?.commit(label, call);
    if (result?.command !== 'ROLLBACK') return;
    throw new BeanwrightError('TX_ROLLED_BACK', `${label} is rolled back, because one of its statements failed.`);
  }

  async rollBack(): Promise<void> {
    await this.#loan?.rollBack();
  }

  release(discard = false): void {
    this.#loan?.release(discard || this.#unfit || this.inTransaction);
    this.#loan = undefined;
    this.#unfit = false;
  }
}

/** The server confirms that it has parsed a statement with values, and sends that ahead of its last words. */
function neverRan({ values = [], name }: Statement, error: unknown): boolean {
  return values.length > 0 && name === undefined && dismissals.has(sqlStateOf(error) ?? '');
}
