import { clearInterval, clearTimeout, setInterval, setTimeout } from '../../async/real-timers.js';
import type { QueryResult } from 'pg';
import type { Tracer } from '../../container/tracing/tracer.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import { cancelledError } from '../driver/cancellation.js';
import type { Connection, ConnectionSource } from '../driver/connection-source.js';
import type { Prefix, Statement } from '../driver/statement.js';
import { sessionEffectsOf, type SessionEffects } from '../sql/session-effects.js';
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
  readonly source: ConnectionSource;
  warnOfLostState(text: string): void;
  warnOfStateBehindPooler(): void;
  watchForDeadlock(borrower: Borrower): void;
  returnConnection(pooled: PooledConnection): void;
}

const cancelEveryMs = 100;
const cancelAttempts = 10;
/** For ROLLBACK and for the reset of a session. */
const cleanUpLimitMs = 2000;

/** The first key of the advisory locks that tell which server process has which connection. */
export const tagLockClass = 1_650_811_246;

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

function noAnswer(cause: Error): Error {
  return new Error('the server did not confirm it in time', { cause });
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
  /** Whether its session has to be reset before anyone else gets it. */
  leavesState: SessionEffects['leavesState'] = 'no';
  readonly #pool: OwningPool;
  /** The text of its last statement, if that left state which no later statement has had the chance to use. */
  #unusedState: string | undefined = undefined;
  #released = false;

  constructor(pool: OwningPool, connection: Connection, borrower: Borrower) {
    this.#pool = pool;
    this.connection = connection;
    this.borrower = borrower;
  }

  /** Runs one of the application's statements, and reports it to the tracer and the deadlock detector. */
  run(statement: Statement, call: Call | undefined, prefix?: Prefix): Promise<QueryResult> {
    const { name, tracer } = this.#pool;
    const { text, values, cancellation } = statement;
    if (cancellation?.requested) return Promise.reject(cancelledError());
    const span =
      tracer.listens('statement') && !statement.internal
        ? tracer.start('statement', withoutValues(text), { dataSource: name, text, values })
        : undefined;
    const running = this.#start(call);
    const { leavesState } = sessionEffectsOf(text);
    this.#unusedState =
      leavesState === 'yes' && this.leavesState === 'no' && !this.borrower.transaction ? text : undefined;
    if (leavesState !== 'no' && this.leavesState !== 'yes') this.leavesState = leavesState;
    if (cancellation) {
      cancellation.processId = this.connection.processId;
      cancellation.stop = () => this.running === running && this.interrupt(undefined);
    }
    return this.connection.query(statement, prefix).then(
      (result) => {
        this.running = undefined;
        // A script has used its state itself.
        if (Array.isArray(result)) this.#unusedState = undefined;
        if (span) tracer.end(span, 'returned', undefined, { rowCount: result.rowCount });
        return result;
      },
      (cause: unknown) => {
        this.running = this.#unusedState = undefined;
        const error = running.interruption ?? withCallerStack(cause);
        tracer.end(span, 'failed', error);
        throw error;
      },
    );
  }

  /** Runs a statement of ours, such as SAVEPOINT. It is not traced, but can be interrupted like any other. */
  async control(text: string, call: Call | undefined, prefix?: Prefix): Promise<QueryResult> {
    const running = this.#start(call);
    try {
      return await this.connection.query({ text }, prefix);
    } catch (cause) {
      throw running.interruption ?? cause;
    } finally {
      this.running = undefined;
    }
  }

  /** Behind a pooler, the statement by which the deadlock detector finds the server process of this transaction. */
  tag(): Prefix {
    if (!this.#pool.source.behindPooler) return [];
    return [`select pg_advisory_xact_lock_shared(${tagLockClass}, '${this.connection.processId}')`];
  }

  /** Deferred constraints can make COMMIT wait for a lock, so the deadlock detector sees it too. */
  async commit(label: string, call: Call | undefined): Promise<QueryResult> {
    if (this.connection.lost) throw this.connection.lost;
    const running = this.#start(call);
    // If a cancel request ends its wait for a synchronous standby, COMMIT succeeds with a warning, and may yet be lost.
    let doubt: unknown;
    const onNotice = (): unknown => (doubt = running.interruption);
    try {
      const result = await this.connection.query({ text: this.#ending('commit'), onNotice });
      if (doubt) throw running.interruption as Error;
      return result;
    } catch (cause) {
      if (provesRollback(cause)) throw running.interruption ?? withCallerStack(cause);
      void this.release(true);
      throw outcomeUnknown(
        this.#pool.subject,
        `${label} was committing`,
        running.interruption ? noAnswer(running.interruption) : cause,
      );
    } finally {
      this.running = undefined;
    }
  }

  /** Never rejects or hangs: a connection that does not roll back is closed, which has the same effect. */
  async rollBack(): Promise<void> {
    // The server logs a warning for a ROLLBACK with nothing to roll back, as after a COMMIT that failed.
    if (this.connection.inTransaction) await this.#cleanUp(this.connection.query({ text: this.#ending('rollback') }));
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
      if (this.running === running) void this.release(true);
    }, cancelEveryMs).unref();
    this.connection.cancel();
  }

  /**
   * Gives it back, after a reset if its session may have changed. Where that is certain there is a promise, for a caller
   * who should not go on while its locks are still held.
   */
  release(discard = false): Promise<void> | undefined {
    const isFirst = !this.#released;
    this.#released = true;
    if (isFirst && this.#unusedState && !discard) this.#pool.warnOfLostState(this.#unusedState);
    const atOnce = discard || (isFirst && (this.leavesState === 'no' || this.connection.lost));
    if (atOnce) this.#return(discard);
    if (atOnce || !isFirst) return undefined;
    if (this.leavesState === 'yes' && this.#pool.source.behindPooler && !this.connection.inTransaction)
      this.#pool.warnOfStateBehindPooler();
    this.connection.listener = undefined;
    const reset = this.#cleanUp(this.connection.reset()).then(() => this.#return(false));
    return this.leavesState === 'yes' ? reset : undefined;
  }

  /** A pooler lends its server connection only until the transaction ends, so a reset needs a further one to reach it. */
  #ending(command: string): string {
    const awaitsReset = this.leavesState !== 'no' && this.borrower.transaction && this.#pool.source.behindPooler;
    return awaitsReset ? `${command} and chain` : command;
  }

  #return(discard: boolean): void {
    this.connection.release(discard);
    this.#pool.returnConnection(this);
  }

  async #cleanUp(work: Promise<unknown>): Promise<void> {
    const close = (): void => void this.release(true);
    const timer = setTimeout(close, cleanUpLimitMs);
    await work.catch(close);
    clearTimeout(timer);
  }

  #start(call: Call | undefined): RunningStatement {
    this.running = { pooled: this, call, transaction: this.borrower.transaction, interruption: undefined };
    this.#pool.watchForDeadlock(this.running);
    return this.running;
  }
}
