/**
 * Runs tasks one after another, in the order given. It never listens to a task's promise beside its caller, as a promise
 * with two listeners ends the stack trace of an error.
 */
export class SerialQueue {
  #busy = false;
  readonly #waiting: (() => void)[] = [];

  async run<R>(task: () => Promise<R>): Promise<R> {
    const earlier = this.enter();
    if (earlier) await earlier;
    try {
      return await task();
    } finally {
      this.leave();
    }
  }

  /** Starts a task, which has to `leave` at its end. If others are before it, it first has to await the result. */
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
