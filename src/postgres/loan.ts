import { clearInterval, setInterval } from 'node:timers';
import type { QueryResult } from 'pg';
import type { Tracer } from '../container/tracer.js';
import type { Call } from '../transactions/call.js';
import type { Transaction } from '../transactions/transaction.js';
import type { Connection, Statement } from './connection-source.js';
import { withoutValues } from './sql-text.js';

/** Who wants a connection. */
export interface Borrower {
  readonly call: Call | undefined;
  readonly transaction: Transaction | undefined;
}

/** A statement that the server has not answered yet. */
export interface Running extends Borrower {
  readonly loan: Loan;
  /** What its caller is told in place of "canceling statement". */
  interruption: Error | undefined;
}

/** What a loan needs from its pool. */
export interface Lender {
  readonly name: string;
  readonly tracer: Tracer;
  watch(borrower: Borrower): void;
  takeBack(loan: Loan): void;
}

const cancelEveryMs = 100;
const cancelAttempts = 10;

export function describeBorrower({ call, transaction }: Borrower): string {
  return transaction?.root.name ?? call?.name ?? 'a caller with no transaction';
}

/** A connection while someone holds it. */
export class Loan {
  readonly connection: Connection;
  readonly borrower: Borrower;
  running: Running | undefined = undefined;
  readonly #lender: Lender;

  constructor(lender: Lender, connection: Connection, borrower: Borrower) {
    this.#lender = lender;
    this.connection = connection;
    this.borrower = borrower;
  }

  /** Runs one of the application's statements, in view of the tracer and the deadlock watch. */
  async run(statement: Statement, call: Call | undefined, prefix?: string): Promise<QueryResult> {
    const { name, tracer } = this.#lender;
    const running: Running = { loan: this, call, transaction: this.borrower.transaction, interruption: undefined };
    const { text, values } = statement;
    const span = tracer.listens('statement')
      ? tracer.start('statement', withoutValues(text), { dataSource: name, text, values })
      : undefined;
    this.running = running;
    this.#lender.watch(running);
    try {
      const result = await this.connection.query(statement, prefix);
      if (span) tracer.end(span, 'returned', undefined, { rowCount: result.rowCount });
      return result;
    } catch (cause) {
      const error = running.interruption ?? cause;
      tracer.end(span, 'failed', error);
      throw error;
    } finally {
      this.running = undefined;
    }
  }

  /** Stops the running statement, if there is one. */
  interrupt(reason: Error | undefined): void {
    const { running } = this;
    if (!running) return;
    running.interruption ??= reason;
    // A request that overtakes its statement has no effect, so repeat it; and a server may not answer at all.
    let attempts = 1;
    const timer = setInterval(() => {
      if (this.running === running && attempts++ < cancelAttempts) return this.connection.cancel();
      clearInterval(timer);
      if (this.running === running) this.release(true);
    }, cancelEveryMs).unref();
    this.connection.cancel();
  }

  release(discard = false): void {
    this.connection.release(discard);
    this.#lender.takeBack(this);
  }
}
