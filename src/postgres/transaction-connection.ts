import { clearTimeout, setTimeout } from 'node:timers';
import type { QueryResult } from 'pg';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import type { Boundary } from '../transactions/boundary.js';
import type { Call } from '../transactions/call.js';
import { levelOf } from '../transactions/options.js';
import type { Doom, Resource } from '../transactions/resource.js';
import type { Transaction } from '../transactions/transaction.js';
import type { ConnectionPool } from './connection-pool.js';
import type { Loan } from './loan.js';
import type { Statement } from './pg-shapes.js';
import { Serial } from './serial.js';
import { sqlStateOf } from './sql-states.js';

const transientStates = ['40001', '40P01'];

/** Cancelling costs the connection, so a statement that a rollback finds running gets a moment to finish. */
const patienceMs = 100;

/** One transaction's connection to one data source. It is borrowed, and BEGIN is sent, with the first statement. */
export class TransactionConnection implements Resource {
  readonly #pool: ConnectionPool;
  readonly #transaction: Transaction;
  readonly #serial = new Serial();
  /** The savepoints that the server knows of, outermost first. Each is sent with its first statement. */
  readonly #savepoints: Boundary[] = [];
  #loan: Loan | undefined = undefined;
  #failure: Doom | undefined = undefined;

  constructor(pool: ConnectionPool, transaction: Transaction) {
    this.#pool = pool;
    this.#transaction = transaction;
  }

  get name(): string {
    return this.#pool.subject;
  }

  get failure(): Doom | undefined {
    const lost = this.#loan?.connection.lost;
    return (
      this.#failure ?? (lost && { reason: `its connection to ${this.name} was lost: ${lost.message}`, cause: lost })
    );
  }

  /** `recovers` marks a ROLLBACK TO of the application's own, which is the one statement that may follow a failure. */
  async run(boundary: Boundary, statement: Statement, call: Call | undefined, recovers = false): Promise<QueryResult> {
    const earlier = this.#serial.enter();
    if (earlier) await earlier;
    try {
      boundary.assertOpen('a statement');
      const { failure } = this;
      if (failure && !(recovers && this.#loan?.connection.inTransaction)) throw boundary.rolledBack(failure);
      try {
        const ready = this.#loan && (!boundary.outer || this.knows(boundary)) ? this.#loan : undefined;
        const result = await (ready ? ready.run(statement, call) : this.#send(boundary, statement, call));
        if (!this.#loan?.connection.inTransaction) throw endedByStatement(boundary);
        this.#failure = undefined;
        return result;
      } catch (cause) {
        const doom = { reason: `a statement failed in ${call?.name ?? boundary.name}: ${messageOf(cause)}`, cause };
        // With no connection, nothing has reached the server, and the work around a savepoint is as sound as before.
        if (this.#loan) this.#failure ??= doom;
        else boundary.markDoomed(doom);
        throw cause;
      }
    } finally {
      this.#serial.leave();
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

  knows(savepoint: Boundary): boolean {
    return this.#savepoints.includes(savepoint);
  }

  async releaseSavepoint(savepoint: Boundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (name) await this.#control(`release savepoint ${name}`);
  }

  async rollbackToSavepoint(savepoint: Boundary): Promise<void> {
    const name = this.#forget(savepoint);
    if (!name) return;
    await this.#control(`rollback to savepoint ${name}; release savepoint ${name}`);
    this.#failure = undefined;
  }

  async commit(call: Call): Promise<void> {
    const { root } = this.#transaction;
    const earlier = this.#serial.enter();
    if (earlier) await earlier;
    try {
      const { failure } = this;
      if (failure) throw root.rolledBack(failure);
      const result = await this.#loan?.commit(root.label, call);
      this.#release(false);
      if (result?.command === 'ROLLBACK')
        throw root.rolledBack({ reason: 'the server answered COMMIT with ROLLBACK.' });
    } finally {
      this.#serial.leave();
    }
  }

  async rollback(interrupt: boolean): Promise<void> {
    const { abortion, root } = this.#transaction;
    for (const waiter of this.#loan ? [] : this.#pool.waiters) {
      if (waiter.transaction === this.#transaction) waiter.fail(root.refusal('a statement'));
    }
    const loan = this.#loan;
    if (!loan) return;
    const stop = (): void => loan.interrupt(abortion ?? root.refusal('the end of a statement'));
    if (interrupt) stop();
    const timer = loan.running && !interrupt ? setTimeout(stop, patienceMs) : undefined;
    await this.#serial.run(async () => {
      clearTimeout(timer);
      await loan.rollBack();
      this.#release(false);
    });
  }

  /** Sends a statement that needs a connection, BEGIN or a savepoint first. */
  async #send(boundary: Boundary, statement: Statement, call: Call | undefined): Promise<QueryResult> {
    for (;;) {
      const begin = this.#loan ? undefined : beginStatement(this.#transaction);
      const loan =
        this.#loan ?? this.#keep(await this.#pool.borrow({ call, transaction: this.#transaction }), boundary);
      try {
        if (!boundary.outer || this.knows(boundary)) return await loan.run(statement, call, begin);
        await loan.connection.query({ text: this.#savepointsUpTo(boundary) }, begin);
        boundary.assertOpen('a statement');
        return await loan.run(statement, call);
      } catch (error) {
        // A connection that died while idle has done nothing for this transaction, so another can take its place.
        if (!begin || !loan.connection.stale || boundary.finished) throw error;
        this.#savepoints.length = 0;
        this.#release(true);
      }
    }
  }

  /** The transaction may have ended while it waited for the connection. */
  #keep(loan: Loan, boundary: Boundary): Loan {
    if (!boundary.finished) return (this.#loan = loan);
    loan.release();
    throw boundary.refusal('a statement');
  }

  #savepointsUpTo(boundary: Boundary): string {
    if (!boundary.outer || this.knows(boundary)) return '';
    const enclosing = this.#savepointsUpTo(boundary.outer);
    const depth = this.#savepoints.push(boundary) - 1;
    return `${enclosing}savepoint ${savepointName(depth)};`;
  }

  #forget(savepoint: Boundary): string | undefined {
    const depth = this.#savepoints.indexOf(savepoint);
    if (depth < 0) return undefined;
    this.#savepoints.length = depth;
    return savepointName(depth);
  }

  /** Does nothing if no statement has been sent. */
  #control(text: string): Promise<QueryResult | undefined> {
    return this.#serial.run(async () => this.#loan?.connection.query({ text }));
  }

  #release(discard: boolean): void {
    this.#loan?.release(discard);
    this.#loan = undefined;
  }
}

function savepointName(depth: number): string {
  return `beanwright_${depth + 1}`;
}

function beginStatement({ options: { isolation, readOnly } }: Transaction): string {
  return `begin${isolation ? ` isolation level ${levelOf(isolation)}` : ''}${readOnly ? ' read only' : ''}`;
}

function endedByStatement(boundary: Boundary): BeanwrightError {
  return new BeanwrightError(
    'TX_MANAGED',
    `a statement has ended ${boundary.label} on the server. Leave COMMIT and ROLLBACK to the container.`,
  );
}
