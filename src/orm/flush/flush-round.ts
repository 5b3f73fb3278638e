import type { ChangeSet, Collection, EntityManager } from '@mikro-orm/postgresql';
import { sameItems, without } from '../entities/relations.js';
import { isStored, metaOf, wasDeleted, type Entity } from '../internals/entity-state.js';
import { cleanUpAfterFlush, extraUpdatesOf } from '../internals/unit-of-work.js';
import { mikro } from '../mikro-orm.js';
import { DeletedEntities } from './deleted-entities.js';
import { dropLeftoverLinks } from './leftover-links.js';
import { keepStoredOrder } from './link-order.js';
import { assignSharedLinks } from './shared-links.js';
import { WrittenEntity } from './written-entity.js';

/**
 * One of MikroORM's flushes. MikroORM plans it, writes, and then takes whatever is in memory for written, including
 * what hooks and parallel branches have changed since the plan. This records the plan, so that at the end exactly the
 * application's later changes are pending. If there are none, the flush is MikroORM's alone.
 */
export class FlushRound {
  /** Whether it found anything to write. */
  wrote = false;
  readonly #em: EntityManager;
  readonly #written = new Map<Entity, WrittenEntity>();
  readonly #earlier: ReadonlyMap<Entity, WrittenEntity> | undefined;
  #relist: (() => void) | undefined = undefined;
  /** The entities that were to be removed, and the new items of collections, when the flush was planned. */
  #planned: { readonly removed: ReadonlySet<Entity>; readonly items: ReadonlySet<Entity> } | undefined = undefined;
  readonly #lateCalls = new Map<Entity, 'persist' | 'remove'>();
  #ignoringCalls = false;

  /** `earlier` is the round before, if this one writes what came too late for that. */
  constructor(em: EntityManager, earlier: FlushRound | undefined) {
    this.#em = em;
    this.#earlier = earlier && earlier.#written;
  }

  /** Called once the change sets are computed. */
  recordPlan(): void {
    const work = this.#em.getUnitOfWork(false);
    const [changeSets, collections] = [work.getChangeSets() as ChangeSet<Entity>[], work.getCollectionUpdates()];
    const extraUpdates = extraUpdatesOf(this.#em);
    this.wrote = changeSets.length + collections.length + extraUpdates.length > 0;
    this.#planned ??= {
      removed: new Set([...work.getRemoveStack(), ...work.getOrphanRemoveStack()]),
      items: new Set(collections.flatMap((each) => each.getItems(false).filter((item) => !isStored(item)))),
    };
    for (const changeSet of changeSets) if (!isDelete(changeSet)) this.#record(changeSet.entity, changeSet);
    for (const { entity, changeSet } of extraUpdates) this.#record(entity, changeSet);
  }

  /** Called after the `onFlush` subscribers, which may add change sets or compute them again. */
  amendPlan(): void {
    for (const written of this.#written.values()) written.recordHookEdits();
    this.recordPlan();
  }

  writing(entity: Entity): WrittenEntity | undefined {
    return this.#written.get(entity);
  }

  recordCall(entity: Entity, method: 'persist' | 'remove'): void {
    if (this.#planned && !this.#ignoringCalls) this.#lateCalls.set(entity, method);
  }

  /** For a step in which MikroORM calls `persist` itself, which is no wish to keep an entity that is being deleted. */
  ignoringCalls<R>(step: () => R): R {
    const before = this.#ignoringCalls;
    this.#ignoringCalls = true;
    try {
      return step();
    } finally {
      this.#ignoringCalls = before;
    }
  }

  /** Takes the collections off MikroORM's list as it goes, so that it does not take their snapshots. */
  async writeCollections(pending: Set<Collection<Entity>>, write: () => Promise<void>): Promise<void> {
    // An item that was added too late to be inserted has no key to link to. The next round will have it.
    const isLate = (item: Entity): boolean => !isStored(item) && !this.#planned?.items.has(item);
    if ([...pending].some((collection) => collection.getItems(false).some(isLate))) return pending.clear();
    assignSharedLinks(pending);
    for (const collection of pending) keepStoredOrder(collection);
    const written = [...pending].map((collection) => ({ collection, items: collection.getItems(false) }));
    await write();
    pending.clear();
    this.#relist = () => written.forEach(({ collection }) => pending.add(collection));
    for (const { collection } of written) collection.takeSnapshot();
    for (const { collection, items } of written) {
      if (sameItems(items, collection.getItems(false))) continue;
      const snapshot = collection.getSnapshot() as Entity[];
      snapshot.length = 0;
      for (const item of items) snapshot.push(item);
      collection.setDirty();
    }
  }

  /** Puts them back on that list, where `afterFlush` subscribers expect them. */
  listWrittenCollections(): void {
    this.#relist?.();
  }

  /** Runs MikroORM's clean-up, and then makes pending what came too late. */
  end(): void {
    const work = this.#em.getUnitOfWork(false);
    const isLate = (entity: Entity): boolean => !this.#planned?.removed.has(entity);
    const orphans = [...work.getOrphanRemoveStack()].filter(isLate);
    const removed = [...work.getRemoveStack()].filter(isLate);
    const unwritten = [...work.getPersistStack()].filter((entity) => !isStored(entity) && !metaOf(entity).readonly);
    const deletes = (work.getChangeSets() as ChangeSet<Entity>[]).filter(isDelete);
    const gone = deletes.map(({ entity }) => entity).filter(wasDeleted);
    cleanUpAfterFlush(this.#em);

    for (const entity of without(unwritten, gone)) work.getPersistStack().add(entity);
    for (const entity of orphans) if (isStored(entity)) work.getOrphanRemoveStack().add(entity);
    for (const entity of removed) if (isStored(entity)) work.getRemoveStack().add(entity);
    for (const [entity, method] of this.#lateCalls) {
      if (method === 'persist' && !isStored(entity)) work.persist(entity, undefined, { cascade: false });
      if (method === 'remove' && isStored(entity) && isLate(entity)) work.remove(entity, undefined, { cascade: false });
    }
    const deleted = new DeletedEntities(gone);
    for (const [entity, written] of this.#written) written.end((name) => deleted.wasUnlinked(entity, name));
    deleted.forgetLinks(this.#em);
    dropLeftoverLinks(this.#em, gone);
  }

  #record(entity: Entity, changeSet: ChangeSet<Entity> | undefined): void {
    let written = this.#written.get(entity);
    if (!written)
      this.#written.set(entity, (written = new WrittenEntity(this.#em, entity, this.#earlier?.get(entity))));
    if (changeSet) written.addChangeSet(changeSet);
  }
}

function isDelete({ type }: ChangeSet<Entity>): boolean {
  return type === mikro.ChangeSetType.DELETE || type === mikro.ChangeSetType.DELETE_EARLY;
}
