import { andFinally } from '../../async/promises.js';
import { nextTick } from '../../async/real-timers.js';
import type { TransactionMutex } from '../../transactions/state/transaction-mutex.js';
import type { ContextState } from '../contexts/context-state.js';
import { RelationChanges } from './relation-changes.js';

interface LoadingContext extends ContextState {
  readonly mutex: TransactionMutex;
  readonly flusher: { readonly running: boolean };
  readonly reverting: boolean;
  readonly empty: boolean;
}

/**
 * Keeps a load from undoing the unwritten changes to relations. MikroORM passes each link that it reads on to the other
 * side, which overwrites a new reference there, cancels a removal, or marks a changed collection as written. So the
 * changes are noted when rows arrive, and made again once those rows have become entities. The application's code must
 * not run in between, or the note would undo what it does.
 */
export class PendingRelationGuard {
  readonly #context: LoadingContext;
  /** The load that holds the mutex, and those that are steps of it. */
  #loads = 0;
  #noted: RelationChanges | undefined = undefined;

  constructor(context: LoadingContext) {
    this.#context = context;
  }

  /**
   * What looks pending during a flush is being written, and during a rollback it is being dropped. The context of a
   * read-only transaction never writes, and its loads are not to cost more with each entity.
   */
  get active(): boolean {
    const { detached, reverting, flusher, kind, transaction } = this.#context;
    return !detached && !reverting && !flusher.running && (kind === 'extended' || !transaction?.options.readOnly);
  }

  get loading(): boolean {
    return this.#loads > 0;
  }

  /** The caller must hold the mutex. */
  during<R>(load: () => R): R {
    if (!this.active) return load();
    this.#loads++;
    return andFinally(load, () => {
      this.#loads--;
      this.#endStep();
    }) as R;
  }

  /** For rows that have arrived already, and that `map` turns into entities at once. */
  duringMapping<R>(map: () => R): R {
    if (this.active) this.#note();
    try {
      return map();
    } finally {
      this.#endStep();
    }
  }

  /** An `onLoad` hook is the application's code, and what it loads is no step of the load around it. */
  apartFromLoad<R>(hooks: () => R): R {
    const around = this.#loads;
    this.settle();
    this.#loads -= around;
    return andFinally(hooks, () => (this.#loads += around)) as R;
  }

  rowsArrive(): void {
    if (!this.loading || !this.active || !this.#context.mutex.isHeld) return;
    this.#note();
    // A parallel branch can run as soon as the load has to wait again.
    if (this.#noted) nextTick(() => this.settle());
  }

  /** Makes good what the rows so far have undone. */
  settle(): void {
    this.#noted?.reapply();
    this.#noted = undefined;
  }

  #note(): void {
    this.settle();
    if (!this.#context.empty) this.#noted = new RelationChanges(this.#context.em);
  }

  /** The load around a step goes on to fill collections with what that step has read. */
  #endStep(): void {
    this.settle();
    this.rowsArrive();
  }
}
