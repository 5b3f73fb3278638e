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

/** Decides who gets a connection and when. It knows who holds each, which is what turns hangs into errors. */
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
  readonly #watch: DeadlockDetector;
  /** Loans, and connections on their way to becoming one. */
  #taken = 0;
  #closed = false;

  constructor(name: string, subject: string, source: ConnectionSource, options: Required<PoolOptions>, tracer: Tracer) {
    this.name = name;
    this.subject = subject;
    this.source = source;
    this.max = options.max;
    this.#acquireTimeoutMs = options.acquireTimeoutMs;
    this.tracer = tracer;
    this.#watch = new DeadlockDetector(this);
  }

  get waiters(): Waiter[] {
    return [...this.#waiters.holding, ...this.#waiters.others];
  }

  async borrow(borrower: Borrower): Promise<PooledConnection> {
    if (this.#closed) throw this.#closedError();
    if (this.#taken < this.max) this.#taken++;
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
      this.#passOn();
      throw error;
    }
  }

  watch(borrower: Borrower): void {
    if (suspendedBy(borrower).length > 0) this.#watch.start();
  }

  returnConnection(pooled: PooledConnection): void {
    if (this.inUse.delete(pooled)) this.#passOn();
  }

  /** Takes back what is still out, so that no connection stays open. */
  close(): void {
    this.#closed = true;
    this.#watch.stop();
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
      this.watch(borrower);
    });
  }

  #passOn(): void {
    const { holding, others } = this.#waiters;
    const queue = holding.size > 0 ? holding : others;
    if (queue.size > 0) queue.values().next().value?.serve();
    else this.#taken--;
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
