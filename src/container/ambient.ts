import { ContextVariable } from '../async/context-variable.js';

// Free functions such as `lookup` have no container to ask, so these two cannot belong to one. A container is in the set
// only if it has something for such functions to find.
const current = new ContextVariable<object>();
const open = new Set<object>();

/** The container whose bean, hook or request is running; outside all of those, the one that is open. */
export function currentContainer<C extends object>(): C | 'none' | 'several' {
  const [only, another] = open;
  return (current.get() ?? (another ? 'several' : (only ?? 'none'))) as C | 'none' | 'several';
}

/** Makes one container findable by `currentContainer`. */
export class Ambient<C extends object> {
  readonly needed: boolean;
  readonly #container: C;

  constructor(container: C, needed: boolean) {
    this.#container = container;
    this.needed = needed;
    if (needed) open.add(container);
  }

  /** While `fn` runs, this container is the current one, even if all it does is keep another from being found. */
  around<R>(fn: () => R): R {
    return open.size === 0 || current.get() === this.#container ? fn() : current.run(this.#container, fn);
  }

  close(): void {
    open.delete(this.#container);
  }
}
