import { ContextVariable } from '../async/context-variable.js';

// Module-level state, because free functions such as `lookup` are given no container. A container is in `open` only if
// it has resources or ambient beans for such functions to find.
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

  /**
   * Makes this container the current one while `fn` runs. One that has no resources does so too, or `lookup` in its
   * beans would find another container's.
   */
  around<R>(fn: () => R): R {
    return open.size === 0 || current.get() === this.#container ? fn() : current.run(this.#container, fn);
  }

  close(): void {
    open.delete(this.#container);
  }
}
