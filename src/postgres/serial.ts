/** Runs tasks one after another, in the order given. */
export class Serial {
  #last: Promise<unknown> | undefined = undefined;

  run<R>(task: () => Promise<R>): Promise<R> {
    const result = this.#last ? this.#last.then(task) : task();
    const done = (): void => {
      if (this.#last === last) this.#last = undefined;
    };
    const last: Promise<unknown> = (this.#last = result.then(done, done));
    return result;
  }
}
