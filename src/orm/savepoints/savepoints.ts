import { isDeepStrictEqual } from 'node:util';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { Boundary } from '../../transactions/state/boundary.js';
import type { TransactionBoundary } from '../../transactions/state/transaction.js';
import type { ContextState } from '../contexts/context-state.js';
import { hasPendingChanges, pendingChanges } from '../entities/changes.js';
import { entitiesOf } from '../entities/identity-map.js';
import { describeEntity, isReference, type Entity } from '../internals/entity-state.js';
import { watchWrites } from '../internals/write-watch.js';
import type { StatementRouter } from '../sql/statement-router.js';
import { LoadedState } from './loaded-state.js';
import { revert } from './reload.js';

interface RestorableContext extends ContextState {
  readonly router: StatementRouter;
  readonly defersFlush: boolean;
  assertNotFlushing(what: string): void;
  release(entities: readonly Entity[]): void;
}

interface Mark {
  readonly loaded: LoadedState;
  /** The changes that were waiting for a flush. */
  readonly pending: readonly unknown[];
  /** Explains a change from outside the savepoint, which its rollback would undo too. */
  loss: (() => BeanwrightError) | undefined;
}

/**
 * Remembers what a context held when each savepoint opened, and puts that back. An assignment cannot wait for a
 * savepoint to end, as a statement does, so this also notices when a parallel branch makes one.
 */
export class Savepoints {
  /** Set while entities are put back, when what looks pending must be neither written nor kept. */
  reverting = false;
  readonly #context: RestorableContext;
  readonly #marks = new WeakMap<object, Mark>();
  readonly #watched = new WeakSet<Entity>();
  #open: TransactionBoundary[] = [];

  constructor(context: RestorableContext) {
    this.#context = context;
  }

  /**
   * The context is `'clean'` if it is known to have no changes. It is `'late'` if it has joined a savepoint that was
   * open already, and could not flush before it.
   */
  mark(savepoint: object, state: 'clean' | 'flushed' | 'late'): void {
    const { em } = this.#context;
    const pending = state === 'clean' ? [] : pendingChanges(em);
    const mark: Mark = { loaded: new LoadedState(entitiesOf(em)), pending, loss: undefined };
    this.#marks.set(savepoint, mark);
    // A savepoint made in SQL is no boundary, so writes inside it cannot be told from those of a parallel branch.
    if (!(savepoint instanceof Boundary)) return;
    this.#open = [...this.#open.filter(({ finished }) => !finished), savepoint];
    if (mark.pending.length > 0)
      mark.loss = state === 'late' ? changedBeforeJoining : () => changedByParallelBranch('an entity');
    for (const entity of mark.loaded.entities) {
      if (this.#watched.has(entity) || isReference(entity)) continue;
      this.#watched.add(entity);
      watchWrites(entity, this.noteWrite);
    }
  }

  changedSince(savepoint: object): boolean {
    const context = this.#context;
    const { loaded, pending = [] } = this.#marks.get(savepoint) ?? {};
    if (context.defersFlush) return !isDeepStrictEqual(pendingChanges(context.em), pending);
    return hasPendingChanges(context.em) || (loaded?.entities ?? []).some((entity) => !context.manages(entity));
  }

  async restore(savepoint: object): Promise<void> {
    const context = this.#context;
    if (context.defersFlush) {
      if (this.changedSince(savepoint)) throw changedWhileReading();
      return;
    }
    context.assertNotFlushing('a rollback to a savepoint');
    const mark = this.#marks.get(savepoint);
    // The current boundary is still the savepoint's, which has finished and refuses statements. Reload in the innermost
    // open one.
    await context.router.pinned(context.transaction?.innermost, () =>
      this.#revert(mark?.loaded ?? new LoadedState([])),
    );
    if (mark?.loss) throw mark.loss();
  }

  async #revert(loaded: LoadedState): Promise<void> {
    this.reverting = true;
    try {
      this.#context.release(await revert(this.#context.em, loaded));
    } finally {
      this.reverting = false;
    }
  }

  readonly noteWrite = (entity: Entity, name: string): void => {
    const { transaction, unit } = this.#context;
    const writer = transaction && unit.executor.manager.boundaryIn(transaction);
    for (const savepoint of writer ? this.#open : []) {
      const mark = this.#marks.get(savepoint) as Mark;
      if (!isWithin(writer, savepoint))
        mark.loss ??= () => changedByParallelBranch(`${name} of ${describeEntity(entity)}`);
    }
  };
}

function isWithin(boundary: TransactionBoundary | undefined, savepoint: TransactionBoundary): boolean {
  return boundary !== undefined && (boundary === savepoint || isWithin(boundary.outer, savepoint));
}

function changedByParallelBranch(what: string): BeanwrightError {
  return new BeanwrightError(
    'TX_OVERLAP',
    `a parallel branch changed ${what} beside the savepoint, whose rollback has undone that. ` +
      'Await the NESTED call first, or make that work NESTED too.',
  );
}

function changedBeforeJoining(): BeanwrightError {
  return new BeanwrightError(
    'CONTEXT_CONFLICT',
    'an extended context brought pending changes into the savepoint, whose rollback has undone them. ' +
      'Call its bean before the NESTED call.',
  );
}

function changedWhileReading(): BeanwrightError {
  return new BeanwrightError(
    'CONTEXT_CONFLICT',
    'a savepoint of a read-only transaction changed the entities of an extended context, which cannot be undone. ' +
      'Make the change outside the savepoint, or in a transaction that can write.',
  );
}
