import type { ChangeSet, Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { collectionsOf, writesItself } from '../entities/relations.js';
import { mikro } from '../mikro-orm.js';
import { metaOf, type Entity } from './entity-state.js';
import { wrapMethod } from './wrapped-methods.js';

interface FlushSteps {
  doCommit(): Promise<void>;
  postCommitCleanup(): void;
}

/** Columns that are written in a second statement, to break a cycle or to swap unique values. */
export interface ExtraUpdate {
  readonly entity: Entity;
  /** The change set that they were taken out of, which gets them back once they are written. */
  readonly changeSet: ChangeSet<Entity> | undefined;
}

/** Is told that `names` were taken off `entity`. The result chooses the value to put back, given the one taken. */
type TakenOff = (entity: Entity, names: readonly string[]) => (name: string, taken: unknown) => unknown;

/**
 * MikroORM's `commit` without its last step, `cleanUpAfterFlush`. Beyond these two it has only a queue, and an
 * AsyncLocalStorage that would slow every promise in the process.
 */
export function flushWithoutCleanUp(em: EntityManager): Promise<void> {
  return (em.getUnitOfWork(false) as unknown as FlushSteps).doCommit();
}

/** Forgets every change set, `persist` and `remove`. */
export function cleanUpAfterFlush(em: EntityManager): void {
  (em.getUnitOfWork(false) as unknown as FlushSteps).postCommitCleanup();
}

export function extraUpdatesOf(em: EntityManager): ExtraUpdate[] {
  return [...em.getUnitOfWork(false).getExtraUpdates()].map(([entity, , , changeSet]) => ({ entity, changeSet }));
}

/** `visited` is given in a cascade, which goes on to the entity's relations but passes over those in that set. */
export function aroundPersist(
  em: EntityManager,
  around: (entity: Entity, visited: Set<Entity> | undefined, persist: () => void) => void,
): void {
  type Persist = [entity: Entity, visited?: Set<Entity>, options?: object];
  wrapMethod<Persist, void>(em.getUnitOfWork(false), 'UnitOfWork.persist', (persist, entity, visited, options) =>
    around(entity, visited, () => persist(entity, visited, options)),
  );
}

/** Runs when a row is read again, with no refresh, for an entity that the manager has. */
export function aroundRowMerge(
  em: EntityManager,
  around: (entity: Entity, row: Entity, merge: (row: Entity) => void) => void,
): void {
  type Merge = [meta: EntityMetadata, entity: Entity, row: Entity, options?: object];
  wrapMethod<Merge, void>(em.getEntityFactory(), 'EntityFactory.mergeData', (merge, meta, entity, row, options) =>
    around(entity, row, (given) => merge(meta, entity, given, options)),
  );
}

export function onExtraUpdate(em: EntityManager, takenOff: TakenOff): void {
  const work = em.getUnitOfWork(false);
  const updates = work.getExtraUpdates();
  const record = (update: [Entity, string[], unknown[]]): void => {
    const [entity, names, values] = update;
    const choose = takenOff(entity, names);
    // MikroORM reads the values at the moment when it puts them back.
    Object.defineProperty(update, 2, { get: () => names.map((name, at) => choose(name, values[at])) });
  };
  wrapMethod<[ChangeSet<Entity>, EntityProperty[]], void>(
    work,
    'UnitOfWork.scheduleExtraUpdate',
    (schedule, ...args) => {
      const before = updates.size;
      schedule(...args);
      if (updates.size > before) record([...updates].at(-1) as never);
    },
  );
}

/**
 * At the end of a flush, MikroORM marks all the collections around a written entity as clean. Those that the flush has
 * written are clean by then. Any other that writes itself has changed too late, or belongs to another context.
 */
export function spareUnwrittenCollections(em: EntityManager): void {
  type Snapshots = [start: Entity, visited: Set<Entity>];
  wrapMethod<Snapshots, void>(em.getUnitOfWork(false), 'UnitOfWork.takeCollectionSnapshots', (_, start, visited) => {
    const queue = [start];
    for (const entity of queue) {
      if (visited.has(entity)) continue;
      visited.add(entity);
      for (const { collection } of collectionsOf(entity)) if (!writesItself(collection)) collection.takeSnapshot();
      for (const { kind, name } of metaOf(entity).relations) {
        const target = mikro.Reference.unwrapReference(entity[name] as object);
        if (kind === mikro.ReferenceKind.MANY_TO_ONE && mikro.Utils.isEntity(target)) queue.push(target as Entity);
      }
    }
  });
}

/** Keeps a collection from taking snapshots, until the result is called. */
export function suspendSnapshots(collection: Collection<Entity>): () => void {
  return wrapMethod(collection, 'Collection.takeSnapshot', () => {});
}
