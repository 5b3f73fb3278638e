import { sleep } from '../../async/real-timers.js';
import type { TransactionOptions } from '../options.js';

const defaults = { times: 3, backoffMs: 10 };
const longestBackoff = 100;

/** Decides whether, and when, one transactional call is tried again. */
export class Retries {
  readonly #times: number;
  readonly #backoffMs: number;
  #used = 0;
  /** Whether the attempt that has just failed is to be repeated. */
  due = false;

  constructor(retry: TransactionOptions['retry']) {
    const options = typeof retry === 'object' ? retry : typeof retry === 'number' ? { times: retry } : {};
    this.#times = options.times ?? defaults.times;
    this.#backoffMs = options.backoffMs ?? defaults.backoffMs;
  }

  /** Records whether the failed attempt is to be repeated, and returns that. */
  recordFailure(transient: boolean): boolean {
    return (this.due = transient && this.#used < this.#times);
  }

  giveUp(): void {
    this.#used = this.#times;
  }

  async repeat(first: PromiseLike<unknown>, attempt: () => unknown): Promise<unknown> {
    for (let run = (): unknown => first; ; run = attempt) {
      try {
        return await run();
      } catch (error) {
        if (!this.due) throw error;
      }
      this.due = false;
      // A random pause keeps the transactions that collided from colliding again.
      const pauseMs = Math.random() * this.#backoffMs * Math.min(2 ** this.#used++, longestBackoff);
      await sleep(pauseMs);
    }
  }
}
