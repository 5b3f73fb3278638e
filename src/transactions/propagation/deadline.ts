import { clearTimeout, now, setTimeout } from '../../async/real-timers.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { TransactionOptions } from '../options.js';
import type { Transaction } from '../state/transaction.js';

/** Aborts a transaction when one call in it takes too long. */
export class Deadline {
  readonly #timer: NodeJS.Timeout;
  readonly #at: number;
  readonly #expire: () => void;

  static of({ timeoutMs }: TransactionOptions, transaction: Transaction, name: string): Deadline | undefined {
    return timeoutMs === undefined ? undefined : new Deadline(timeoutMs, transaction, name);
  }

  private constructor(timeoutMs: number, transaction: Transaction, name: string) {
    const message = `${name} took longer than its timeoutMs of ${timeoutMs}, so ${transaction.root.label} is rolled back.`;
    this.#expire = () => void transaction.abort(new BeanwrightError('TX_TIMEOUT', message));
    this.#at = now() + timeoutMs;
    this.#timer = setTimeout(this.#expire, timeoutMs);
  }

  /** Aborts now if the time is up. Synchronous code keeps the timer from firing, and could otherwise commit late. */
  check(): void {
    if (now() > this.#at) this.#expire();
  }

  clear(): void {
    clearTimeout(this.#timer);
  }
}
