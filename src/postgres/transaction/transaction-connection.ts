import { clearTimeout, setTimeout } from 'node:timers';
import type { QueryResult } from 'pg';
import type { ContextVariable } from '../../async/context-variable.js';
import { SerialQueue } from '../../async/serial-queue.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { levelOf } from '../../transactions/options.js';
import type { Call } from '../../transactions/propagation/call.js';
import type { RollbackCause, TransactionResource } from '../../transactions/state/resource.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import type { Statement } from '../pg-compatibility/pg-shapes.js';
import type { ConnectionPool } from '../pool/connection-pool.js';
import type { PooledConnection } from '../pool/pooled-connection.js';
import { sqlStateOf } from '../sql/sql-states.js';

const transientStates = ['40001', '40P01'];

/** A rollback waits this long for a running statement before cancelling it, as a cancelled connection is discarded. */
const cancelAfterMs = 100;

/** One transaction's connection to one data source. It is borrowed, and BEGIN is sent, with the first statement. */
export class TransactionConnection implements TransactionResource {
  readonly #pool: ConnectionPool;
  readonly #transaction: Transaction;
  readonly #calls: ContextVariable<Call>;
  readonly #queue = new SerialQueue();
  /** The savepoints that the server knows of, outermost first. Each is sent with its first statement. */
  readonly #savepoints: TransactionBoundary[] = [];
  #pooled: PooledConnection | undefined = undefined;
  #failure: RollbackCause | undefined = undefined;

  constructor(pool: ConnectionPool, transaction: Transaction, calls: ContextVariable<Call>) {
    this.#calls = calls;
    this.#pool = pool;
    this.#transaction = transaction;
  }

  get name(): string {
    return this.#pool.subject;
  }

  get failure(): RollbackCause | undefined {
    const lost = this.#pooled?.connection.lost;
    return (
      this.#failure ?? (lost && { reason: `its connection to ${this.name} was lost: ${lost.message}`, cause: lost })
    );
  }

  /** `recovers` marks a ROLLBACK TO of the application's own, which is the one statement that may follow a failure. */
  async run(
    boundary: TransactionBoundary,
    statement: Statement,
    call: Call | undefined,
    recovers = false,
  ): Promise<QueryResult> {
    const earlier = this.#queue.enter();
    if (earlier) await earlier;
    try {
      boundary.assertOpen('a statement');
      const { failure } = this;
      if (failure && !(recovers && this.#pooled?.connection.inTransaction)) throw boundary.rolledBack(failure);
      try {
        const ready = this.#pooled && (!boundary.outer || this.hasSavepoint(boundary)) ? this.#pooled : undefined;
        const result = await (ready ? ready.run(statement, call) : this.#send(boundary, statement, call));
        if (!this.#pooled?.connection.inTransaction) throw endedByStatement(boundary);
        this.#failure = undefined;
        return result;
      } catch (cause) {
        const rollbackCause = {
          reason: `a statement failed in ${call?.name ?? boundary.name}: ${messageOf(cause)}`,
          cause,
        };
        // With no connection, nothing has reached the server, and the work around a savepoint is as sound as before.
        if (this.#pooled) this.#failure ??= rollbackCause;
        else boundary.markRollbackOnly(rollbackCause);
        throw cause;
      }
    } finally {
      this.#queue.leave();
    }
  }

  isTransient(error: unknown): boolean {
    for (let cause = error, depth = 0; cause instanceof Object && depth < 8; cause = (cause as Error).cause, depth++) {
      // The error may come from an inner transaction, which a retry would repeat.
      if (cause instanceof BeanwrightError && cause.code === 'TX_OUTCOME_UNKNOWN') return false;
      if (transientStates.includes(sqlStateOf(cause) ?? '')) return true;
    }
    return false;
  }

  async hasWritten(): Promise<boolean> {
    const result = await this.#control('select pg_current_xact_id_if_assigned() is not null as wrote');
    return (result?.rows[0] as { wrote: boolean } | undefined)?.wrote ?? false;
  }

  hasSavepoint(savepoint: TransactionBoundary): boolean {
    return this.#savepoints.includes(savepoint);
  }

  async releaseSavepoint(savepoint: TransactionBoundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (name) await this.#control(`release savepoint ${name}`);
  }

  async rollbackToSavepoint(savepoint: TransactionBoundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (!name) return;
    await this.#control(`rollback to savepoint ${name}; release savepoint ${name}`);
    this.#failure = undefined;
  }

  async commit(): Promise<void> {
    const call = this.#calls.get();
    const { root } = this.#transaction;
    const earlier = this.#queue.enter();
    if (earlier) await earlier;
    try {
      const { failure } = this;
      if (failure) throw root.rolledBack(failure);
      const result = await this.#pooled?.commit(root.label, call);
      this.#release(false);
      if (result?.command === 'ROLLBACK')
        throw root.rolledBack({ reason: 'the server answered COMMIT with ROLLBACK.' });
    } finally {
      this.#queue.leave();
    }
  }

  async rollback(interrupt: boolean): Promise<void> {
    const { abortReason, root } = this.#transaction;
    for (const waiter of this.#pooled ? [] : this.#pool.waiters) {
      if (waiter.transaction === this.#transaction) waiter.fail(root.finishedError('a statement'));
    }
    const pooled = this.#pooled;
    if (!pooled) return;
    const stop = (): void => pooled.interrupt(abortReason ?? root.finishedError('the end of a statement'));
    if (interrupt) stop();
    const timer = pooled.running && !interrupt ? setTimeout(stop, cancelAfterMs) : undefined;
    await this.#queue.run(async () => {
      clearTimeout(timer);
      await pooled.rollBack();
      this.#release(false);
    });
  }

  /** Sends a statement that needs a connection, BEGIN or a savepoint first. */
  async #send(boundary: TransactionBoundary, statement: Statement, call: Call | undefined): Promise<QueryResult> {
    for (;;) {
      const begin = this.#pooled ? undefined : beginStatement(this.#transaction);
      const pooled =
        this.#pooled ?? this.#accept(await this.#pool.borrow({ call, transaction: this.#transaction }), boundary);
      try {
        if (!boundary.outer || this.hasSavepoint(boundary)) return await pooled.run(statement, call, begin);
        await pooled.connection.query({ text: this.#savepointsUpTo(boundary) }, begin);
        boundary.assertOpen('a statement');
        return await pooled.run(statement, call);
      } catch (error) {
        // A connection that died while idle has done nothing for this transaction, so another can take its place.
        if (!begin || !pooled.connection.stale || boundary.finished) throw error;
        this.#savepoints.length = 0;
        this.#release(true);
      }
    }
  }

  /** Takes the borrowed connection, or gives it back if the boundary finished during the wait for it. */
  #accept(pooled: PooledConnection, boundary: TransactionBoundary): PooledConnection {
    if (!boundary.finished) return (this.#pooled = pooled);
    pooled.release();
    throw boundary.finishedError('a statement');
  }

  #savepointsUpTo(boundary: TransactionBoundary): string {
    if (!boundary.outer || this.hasSavepoint(boundary)) return '';
    const enclosing = this.#savepointsUpTo(boundary.outer);
    const depth = this.#savepoints.push(boundary) - 1;
    return `${enclosing}savepoint ${savepointName(depth)};`;
  }

  #forget(savepoint: TransactionBoundary): string | undefined {
    const depth = this.#savepoints.indexOf(savepoint);
    if (depth < 0) return undefined;
    this.#savepoints.length = depth;
    return savepointName(depth);
  }

  /** Does nothing if no statement has been sent. */
  #control(text: string): Promise<QueryResult | undefined> {
    return this.#queue.run(async () => this.#pooled?.connection.query({ text }));
  }

  #release(discard: boolean): void {
    this.#pooled?.release(discard);
    this.#pooled = undefined;
  }
}

function savepointName(depth: number): string {
  return `beanwright_${depth + 1}`;
}

function beginStatement({ options: { isolation, readOnly } }: Transaction): string {
  return `begin${isolation ? ` isolation level ${levelOf(isolation)}` : ''}${readOnly ? ' read only' : ''}`;
}

function endedByStatement(boundary: TransactionBoundary): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `a statement has ended ${boundary.label} on the server. Leave COMMIT and ROLLBACK to the container.`,
  );
}
