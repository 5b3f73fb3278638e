import { clearInterval, clearTimeout, setInterval, setTimeout } from 'node:timers';
import type { QueryResult } from 'pg';
import type { Tracer } from '../../container/tracing/tracer.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import type { Connection } from '../driver/connection-source.js';
import type { Statement } from '../pg-compatibility/pg-shapes.js';
import { provesRollback } from '../sql/sql-states.js';
import { withoutValues } from '../sql/sql-tokens.js';

/** Who wants a connection. */
export interface Borrower {
  readonly call: Call | undefined;
  readonly transaction: Transaction | undefined;
}

/** A statement that the server has not answered yet. */
export interface RunningStatement extends Borrower {
  readonly pooled: PooledConnection;
  /** What its caller is told in place of "canceling statement". */
  interruption: Error | undefined;
}

/** What a `PooledConnection` needs from its pool. */
export interface OwningPool {
  readonly name: string;
  readonly subject: string;
  readonly tracer: Tracer;
  watchForDeadlock(borrower: Borrower): void;
  returnConnection(pooled: PooledConnection): void;
}

const cancelEveryMs = 100;
const cancelAttempts = 10;
const rollbackLimitMs = 2000;

export function describeBorrower({ call, transaction }: Borrower): string {
  return transaction?.root.name ?? call?.name ?? 'a caller with no transaction';
}

/** `during` completes the sentence "the connection was lost while …". */
export function outcomeUnknown(subject: string, during: string, cause: unknown): BeanwrightError {
  return new BeanwrightError(
    'TX_OUTCOME_UNKNOWN',
    `the connection to ${subject} was lost while ${during}, so it may or may not have committed: ` +
      `${messageOf(cause)}. Look at the data before running it again.`,
    { cause },
  );
}

/** Replaces the stack, which shows only the socket's callback, with that of the code that awaits the statement. */
function withCallerStack(error: unknown): unknown {
  if (error instanceof Error) Error.captureStackTrace(error, withCallerStack);
  return error;
}

/** A connection borrowed from the pool. It tracks its running statement, which can so be traced and cancelled. */
export class PooledConnection {
  readonly connection: Connection;
  readonly borrower: Borrower;
  running: RunningStatement | undefined = undefined;
  readonly #pool: OwningPool;

  constructor(pool: OwningPool, connection: Connection, borrower: Borrower) {
    this.#pool = pool;
    this.connection = connection;
    this.borrower = borrower;
  }

  /** Runs one of the application's statements, and reports it to the tracer and the deadlock detector. */
  run(statement: Statement, call: Call | undefined, prefix?: string): Promise<QueryResult> {
    const { name, tracer } = this.#pool;
    const { text, values } = statement;
    const span = tracer.listens('statement')
      ? tracer.start('statement', withoutValues(text), { dataSource: name, text, values })
      : undefined;
    const running = this.#start(call);
    return this.connection.query(statement, prefix).then(
      (result) => {
        this.running = undefined;
        if (span) tracer.end(span, 'returned', undefined, { rowCount: result.rowCount });
        return result;
      },
      (cause: unknown) => {
        this.running = undefined;
        const error = running.interruption ?? withCallerStack(cause);
        tracer.end(span, 'failed', error);
        throw error;
      },
    );
  }

  /** Deferred constraints can make COMMIT wait for a lock, so the deadlock detector sees it too. */
  async commit(label: string, call: Call | undefined): Promise<QueryResult> {
    if (this.connection.lost) throw this.connection.lost;
    const running = this.#start(call);
    try {
      return await this.connection.query({ text: 'commit' });
    } catch (cause) {
      if (provesRollback(cause)) throw running.interruption ?? withCallerStack(cause);
      this.release(true);
      throw outcomeUnknown(this.#pool.subject, `${label} was committing`, cause);
    } finally {
      this.running = undefined;
    }
  }

  /** Never rejects or hangs: a connection that does not roll back is closed, which has the same effect. */
  async rollBack(): Promise<void> {
    const close = (): void => this.release(true);
    const timer = setTimeout(close, rollbackLimitMs);
    await this.connection.query({ text: 'rollback' }).catch(close);
    clearTimeout(timer);
  }

  /** Stops the running statement, if there is one. */
  interrupt(reason: Error | undefined): void {
    const { running } = this;
    if (!running) return;
    running.interruption ??= reason;
    // A cancel request that arrives before its statement has no effect, so repeat it. If none works, close the
    // connection.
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
    this.#pool.returnConnection(this);
  }

  #start(call: Call | undefined): RunningStatement {
    this.running = { pooled: this, call, transaction: this.borrower.transaction, interruption: undefined };
    this.#pool.watchForDeadlock(this.running);
    return this.running;
  }
}
