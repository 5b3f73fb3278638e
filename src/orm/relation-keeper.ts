import { andFinally } from '../container/promises.js';
import type { Context } from './context.js';
import { RelationChanges } from './relation-changes.js';

/**
 * Keeps a load from undoing the unwritten changes to relations. MikroORM passes each link that it reads on to the other
 * side, which overwrites a new reference there, cancels a removal, or marks a changed collection as written. So the
 * changes are noted when rows arrive, and made again once those rows have become entities.
 */
export class RelationKeeper {
  readonly #context: Context;
  #loads = 0;
  #noted: RelationChanges | undefined = undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  during<R>(load: () => R): R {
    if (this.#context.detached || this.#context.reverting) return load();
    this.#loads++;
    return andFinally(load, () => {
      this.#loads--;
      this.settle();
      // A load may be a step of another, which goes on to fill collections with what this one has read.
      this.rowsArrive();
    }) as R;
  }

  rowsArrive(): void {
    // What looks pending during a flush is being written.
    if (this.#loads === 0 || this.#context.flusher.running) return;
    this.settle();
    if (!this.#context.empty) this.#noted = new RelationChanges(this.#context.em);
  }

  /** Makes good what the rows so far have undone. */
  settle(): void {
    this.#noted?.reapply();
    this.#noted = undefined;
  }
}
