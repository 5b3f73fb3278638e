import { clearTimeout, now, setTimeout } from '../../async/real-timers.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { TransactionOptions } from '../options.js';
import type { Transaction } from '../state/transaction.js';
import { aborted, whenAborted } from './signals.js';

/** Aborts a transaction when the time of one call in it is up: by its `timeoutMs`, or by its `signal`. */
export class Deadline {
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #at: number;
  readonly #expire: () => void;
  readonly #stopListening: (() => void) | undefined;

  static of(options: TransactionOptions, transaction: Transaction, name: string): Deadline | undefined {
    return options.timeoutMs === undefined && !options.signal ? undefined : new Deadline(options, transaction, name);
  }

  private constructor({ timeoutMs, signal }: TransactionOptions, transaction: Transaction, name: string) {
    const outcome = `${transaction.root.label} is rolled back`;
    const message = `${name} took longer than its timeoutMs of ${timeoutMs}, so ${outcome}.`;
    this.#expire = () => void transaction.abort(new BeanwrightError('TX_TIMEOUT', message));
    this.#at = now() + (timeoutMs ?? Infinity);
    this.#timer = timeoutMs === undefined ? undefined : setTimeout(this.#expire, timeoutMs);
    this.#stopListening = signal && whenAborted(signal, () => void transaction.abort(aborted(name, signal, outcome)));
  }

  /** Aborts now if the time is up. Synchronous code keeps the timer from firing, and could otherwise commit late. */
  check(): void {
    if (now() > this.#at) this.#expire();
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#stopListening?.();
  }
}
