import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { RunningSet } from '../../async/running-set.js';
import type { Logger } from '../../container/logger.js';
import type { Tracer } from '../../container/tracing/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { cancelledError, type Cancellation } from '../driver/cancellation.js';
import type { Connection, ConnectionSource } from '../driver/connection-source.js';
import { withoutValues } from '../sql/sql-tokens.js';
import { DeadlockDetector } from './deadlocks/deadlock-detector.js';
import { suspendedBy, type Waiter } from './deadlocks/wait-graph.js';
import { describeBorrower, PooledConnection, type Borrower, type OwningPool } from './pooled-connection.js';

export interface PoolOptions {
  /** The most connections that are in use at once. The default is 10. */
  readonly max?: number;
  /** How long to wait for one before `POOL_TIMEOUT`. The default is 30 seconds. */
  readonly acquireTimeoutMs?: number;
  /** The age at which a connection is replaced, once it is idle. By default there is none. */
  readonly maxAgeMs?: number;
}

export interface PoolLimits {
  readonly max: number;
  readonly acquireTimeoutMs: number;
  readonly schemaLockTimeoutMs: number;
}

interface Reporting {
  readonly tracer: Tracer;
  readonly log: Logger;
}

const mostWarnings = 20;

/**
 * Limits the connections of a data source and queues those who wait for one. It records who holds each, so that a
 * deadlock or timeout becomes an error that names them.
 */
export class ConnectionPool implements OwningPool {
  readonly name: string;
  readonly subject: string;
  readonly tracer: Tracer;
  readonly source: ConnectionSource;
  readonly max: number;
  readonly limits: PoolLimits;
  readonly inUse = new RunningSet<PooledConnection>();
  /** Those whose callers hold a connection go first, since serving them is what frees more. */
  readonly #waiters = { holding: new Set<Waiter>(), others: new Set<Waiter>() };
  /** Those who have a slot, and wait for the source. */
  readonly #connecting = new RunningSet<Omit<Waiter, 'serve'>>();
  readonly #warned = new Set<string>();
  readonly #overdue = new WeakSet<object>();
  readonly #reporting: Reporting;
  readonly #deadlockDetector: DeadlockDetector;
  /** How many of `max` are taken: the connections in use, and those being checked out. */
  #slotsTaken = 0;
  #closed = false;

  constructor(name: string, subject: string, source: ConnectionSource, options: PoolLimits, reporting: Reporting) {
    this.name = name;
    this.subject = subject;
    this.source = source;
    this.max = options.max;
    this.limits = options;
    this.tracer = reporting.tracer;
    this.#reporting = reporting;
    this.#deadlockDetector = new DeadlockDetector(this);
  }

  get waiters(): Waiter[] {
    return [...this.#waiters.holding, ...this.#waiters.others];
  }

  get waitingCount(): number {
    return this.#waiters.holding.size + this.#waiters.others.size;
  }

  async borrow(borrower: Borrower, cancellation?: Cancellation): Promise<PooledConnection> {
    if (this.#closed) throw this.#closedError();
    if (cancellation?.requested) throw cancelledError();
    if (this.#slotsTaken < this.max) this.#slotsTaken++;
    else await this.tracer.trace('pool-wait', this.name, { max: this.max }, () => this.#wait(borrower, cancellation));
    return await this.#checkOut(borrower, cancellation);
  }

  /** Fails those of the borrowers that still have no connection. */
  failWaiters(which: (borrower: Borrower) => boolean, error: Error): void {
    for (const waiter of [...this.waiters, ...this.#connecting]) if (which(waiter)) waiter.fail(error);
  }

  warnOfLostState(text: string): void {
    this.#warnOnce(
      `"${withoutValues(text).slice(0, 80)}" has no lasting effect, as ${this.subject} resets a session when it goes ` +
        'back to the pool. Use withSettings(), a transaction, or a client of asPool() that you hold.',
    );
  }

  warnOfStateBehindPooler(): void {
    this.#warnOnce(
      `a client of ${this.subject} has left a setting, a lock or a temporary table in its session, behind a pooler. In ` +
        'transaction mode that reaches other callers. Use withSettings(), a transaction, or a direct connection.',
    );
  }

  /** Starts the deadlock detector if a suspended transaction is waiting for this borrower. */
  watchForDeadlock(borrower: Borrower): void {
    if (suspendedBy(borrower).length > 0) this.#deadlockDetector.start();
  }

  returnConnection(pooled: PooledConnection): void {
    if (this.inUse.delete(pooled)) this.#releaseSlot();
  }

  /** Stops the statements that were already running when it was last called. */
  interruptOverdue(): void {
    const message = `a statement on ${this.subject} was holding up the closing of the container, and is stopped.`;
    for (const { running } of this.inUse) {
      if (running && this.#overdue.has(running))
        running.pooled.interrupt(new BeanwrightError('CONTAINER_CLOSED', message));
      else if (running) this.#overdue.add(running);
    }
  }

  /** Fails all waiters, and interrupts and closes the connections that are still in use. */
  close(): void {
    this.#closed = true;
    this.#deadlockDetector.stop();
    if (this.waitingCount + this.#connecting.size > 0) this.failWaiters(() => true, this.#closedError());
    for (const pooled of this.inUse) {
      pooled.interrupt(this.#closedError());
      void pooled.release(true);
    }
  }

  /** Takes over the slot. One who gives up meanwhile is told at once, and the slot is free when the source answers. */
  #checkOut(borrower: Borrower, cancellation: Cancellation | undefined): Promise<PooledConnection> {
    return new Promise((resolve, reject) => {
      const fail = (error: Error): void => {
        if (this.#connecting.delete(waiter)) reject(error);
      };
      const waiter = { call: borrower.call, transaction: borrower.transaction, fail };
      const accept = (connection: Connection): void => {
        const pooled = new PooledConnection(this, connection, borrower);
        this.inUse.add(pooled);
        if (this.#connecting.delete(waiter)) resolve(pooled);
        else void pooled.release();
      };
      this.#connecting.add(waiter);
      if (cancellation) cancellation.stop = () => waiter.fail(cancelledError());
      if (this.#closed) waiter.fail(this.#closedError());
      this.source.checkOut().then(accept, (error: Error) => {
        waiter.fail(error);
        this.#releaseSlot();
      });
    });
  }

  #wait(borrower: Borrower, cancellation: Cancellation | undefined): Promise<void> {
    const queue = suspendedBy(borrower).length > 0 ? this.#waiters.holding : this.#waiters.others;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        queue.delete(waiter);
      };
      const waiter: Waiter = {
        ...borrower,
        serve: () => resolve(leave()),
        fail(error) {
          leave();
          reject(error);
        },
      };
      const timer = setTimeout(() => waiter.fail(this.#timeoutError(borrower)), this.limits.acquireTimeoutMs);
      queue.add(waiter);
      if (cancellation) cancellation.stop = () => waiter.fail(cancelledError());
      this.watchForDeadlock(borrower);
    });
  }

  #releaseSlot(): void {
    const { holding, others } = this.#waiters;
    const queue = holding.size > 0 ? holding : others;
    if (queue.size > 0) queue.values().next().value?.serve();
    else this.#slotsTaken--;
  }

  #warnOnce(message: string): void {
    if (this.#warned.has(message) || this.#warned.size >= mostWarnings) return;
    this.#warned.add(message);
    this.#reporting.log.warn({}, message);
  }

  #timeoutError(borrower: Borrower): BeanwrightError {
    const holders = [...new Set([...this.inUse].map((pooled) => describeBorrower(pooled.borrower)))].join(', ');
    return new BeanwrightError(
      'POOL_TIMEOUT',
      `${describeBorrower(borrower)} waited ${this.limits.acquireTimeoutMs} ms for one of the ${this.max} connections of ${this.subject}, ` +
        `held by ${holders}. Shorten those transactions, or raise pool.max.`,
    );
  }

  #closedError(): BeanwrightError {
    return new BeanwrightError('CONTAINER_CLOSED', `${this.subject} is closed, along with its container.`);
  }
}
