import { ContextVariable, currentOwner } from '../async/context-variable.js';
import { openContainers, type OpenContainer } from '../beans/interceptors/owners.js';

// Module-level state, because free functions such as `lookup` are given no container. These are the open containers that
// have resources or ambient beans for such functions to find.
const findable = new Set<object>();

/** The container whose bean, hook, request or transaction is running; outside all of those, the one that is open. */
export function currentContainer<C extends object>(): C | 'none' | 'several' {
  const [only, another] = findable;
  if (!only) return 'none';
  return (currentOwner() ?? (another ? 'several' : only)) as C | 'several';
}

/** Makes one container findable by `currentContainer`, and by the methods of objects that no container has built. */
export class Ambient<C extends OpenContainer> {
  readonly needed: boolean;
  readonly #container: C;
  readonly #entered: ContextVariable<true>;

  constructor(container: C, needed: boolean) {
    this.#container = container;
    this.#entered = new ContextVariable(container);
    this.needed = needed;
  }

  open(): void {
    openContainers.add(this.#container);
    if (this.needed) findable.add(this.#container);
  }

  /** Makes this container the current one while `fn` runs, unless there is nothing to confuse it with. */
  around<R>(fn: () => R): R {
    const owner = currentOwner();
    const isClear = owner ? owner === this.#container : findable.size === 0 && openContainers.size < 2;
    return isClear ? fn() : this.#entered.run(true, fn);
  }

  close(): void {
    openContainers.delete(this.#container);
    findable.delete(this.#container);
  }
}
