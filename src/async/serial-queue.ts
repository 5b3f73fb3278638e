import { Queue } from './queue.js';

/**
 * Runs tasks one after another, in the order given. It does not chain their promises, because V8 cuts the async stack
 * trace of an error at a promise that has two listeners.
 */
export class SerialQueue {
  #busy = false;
  readonly #waiting = new Queue<() => void>();

  get idle(): boolean {
    return !this.#busy;
  }

  async run<R>(task: () => Promise<R>): Promise<R> {
    const earlier = this.enter();
    if (earlier) await earlier;
    try {
      return await task();
    } finally {
      this.leave();
    }
  }

  /** The same as `run`, by hand: await the result, if there is one, then do the work, and always call `leave`. */
  enter(): Promise<void> | undefined {
    if (this.#busy) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#busy = true;
    return undefined;
  }

  leave(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#busy = false;
  }
}
