import { clearTimeout, setTimeout } from 'node:timers';
import type { Tracer } from '../../container/tracing/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { ConnectionSource } from '../driver/connection-source.js';
import { DeadlockDetector } from './deadlocks/deadlock-detector.js';
import { suspendedBy, type Waiter } from './deadlocks/wait-graph.js';
import { describeBorrower, PooledConnection, type Borrower, type OwningPool } from './pooled-connection.js';

export interface PoolOptions {
  /** The most connections that are in use at once. The default is 10. */
  readonly max?: number;
  /** How long to wait for one before `POOL_TIMEOUT`. The default is 30 seconds. */
  readonly acquireTimeoutMs?: number;
}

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
  readonly inUse = new Set<PooledConnection>();
  /** Those whose callers hold a connection go first, since serving them is what frees more. */
  readonly #waiters = { holding: new Set<Waiter>(), others: new Set<Waiter>() };
  readonly #acquireTimeoutMs: number;
  readonly #deadlockDetector: DeadlockDetector;
  /** How many of `max` are taken: the connections in use, and those being checked out. */
  #slotsTaken = 0;
  #closed = false;

  constructor(name: string, subject: string, source: ConnectionSource, options: Required<PoolOptions>, tracer: Tracer) {
    this.name = name;
    this.subject = subject;
    this.source = source;
    this.max = options.max;
    this.#acquireTimeoutMs = options.acquireTimeoutMs;
    this.tracer = tracer;
    this.#deadlockDetector = new DeadlockDetector(this);
  }

  get waiters(): Waiter[] {
    return [...this.#waiters.holding, ...this.#waiters.others];
  }

  async borrow(borrower: Borrower): Promise<PooledConnection> {
    if (this.#closed) throw this.#closedError();
    if (this.#slotsTaken < this.max) this.#slotsTaken++;
    else await this.tracer.trace('pool-wait', this.name, { max: this.max }, () => this.#wait(borrower));
    try {
      const connection = await this.source.checkOut();
      if (this.#closed) {
        connection.release();
        throw this.#closedError();
      }
      const pooled = new PooledConnection(this, connection, borrower);
      this.inUse.add(pooled);
      return pooled;
    } catch (error) {
      this.#releaseSlot();
      throw error;
    }
  }

  /** Starts the deadlock detector if a suspended transaction is waiting for this borrower. */
  watchForDeadlock(borrower: Borrower): void {
    if (suspendedBy(borrower).length > 0) this.#deadlockDetector.start();
  }

  returnConnection(pooled: PooledConnection): void {
    if (this.inUse.delete(pooled)) this.#releaseSlot();
  }

  /** Fails all waiters, and interrupts and closes the connections that are still in use. */
  close(): void {
    this.#closed = true;
    this.#deadlockDetector.stop();
    for (const waiter of this.waiters) waiter.fail(this.#closedError());
    for (const pooled of this.inUse) {
      pooled.interrupt(this.#closedError());
      pooled.release(true);
    }
  }

  #wait(borrower: Borrower): Promise<void> {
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
      const timer = setTimeout(() => waiter.fail(this.#timeoutError(borrower)), this.#acquireTimeoutMs);
      queue.add(waiter);
      this.watchForDeadlock(borrower);
    });
  }

  #releaseSlot(): void {
    const { holding, others } = this.#waiters;
    const queue = holding.size > 0 ? holding : others;
    if (queue.size > 0) queue.values().next().value?.serve();
    else this.#slotsTaken--;
  }

  #timeoutError(borrower: Borrower): BeanwrightError {
    const holders = [...new Set([...this.inUse].map((pooled) => describeBorrower(pooled.borrower)))].join(', ');
    return new BeanwrightError(
      'POOL_TIMEOUT',
      `${describeBorrower(borrower)} waited ${this.#acquireTimeoutMs} ms for one of the ${this.max} connections of ${this.subject}, ` +
        `held by ${holders}. Shorten those transactions, or raise pool.max.`,
    );
  }

  #closedError(): BeanwrightError {
    return new BeanwrightError('CONTAINER_CLOSED', `${this.subject} is closed, along with its container.`);
  }
}
