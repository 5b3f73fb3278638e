import { clearTimeout, setTimeout } from '../async/real-timers.js';
import { RunningSet } from '../async/running-set.js';

/** Something that a closing container waits for. */
export interface Work {
  readonly name: string;
  /** Started on purpose with nobody waiting, like an async observer. */
  readonly background?: boolean;
  /** Called if the work is still running when the grace period of `close` is over. */
  abort?(): Promise<void>;
}

/** The requests, transactions and observers that are running now. */
export class InFlight {
  /** Each is called at intervals while a container that has used up its grace period is still not closed. */
  readonly whileOverdue: (() => void)[] = [];
  readonly #works = new RunningSet<Work>();
  readonly #watchers = new Set<() => void>();

  get works(): readonly Work[] {
    return [...this.#works];
  }

  add(work: Work): void {
    this.#works.add(work);
  }

  remove(work: Work): void {
    this.#works.delete(work);
    for (const watcher of this.#watchers) watcher();
  }

  /** Counts a promise as background work until it settles. */
  follow<T>(name: string, promise: Promise<T>): Promise<T> {
    const work = { name, background: true };
    this.add(work);
    return promise.finally(() => this.remove(work));
  }

  /** Resolves when none of the work that `counts` is left, or when the time is up. */
  async drain(limitMs: number, counts: (work: Work) => boolean = () => true): Promise<void> {
    // Looking through all works at the end of each would take quadratic time.
    let awaited: Work[] = [];
    const busy = (): boolean => {
      for (let last = awaited.at(-1); last && !(this.#works.has(last) && counts(last)); last = awaited.at(-1))
        awaited.pop();
      if (awaited.length === 0) awaited = this.works.filter(counts);
      return awaited.length > 0;
    };
    if (!busy()) return;
    await new Promise<void>((resolve) => {
      const stop = (): void => {
        clearTimeout(timer);
        this.#watchers.delete(watcher);
        resolve();
      };
      const watcher = (): void => (busy() ? undefined : stop());
      const timer = setTimeout(stop, limitMs);
      this.#watchers.add(watcher);
    });
  }
}
