import type { ChangeSet, Collection, EntityManager } from '@mikro-orm/postgresql';
import { differences, isStored, sameItems, stateOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { keepStoredOrder } from './link-order.js';
import { assignSharedLinks } from './shared-links.js';

/**
 * One of MikroORM's flushes. When it ends, MikroORM takes whatever is in memory for written: it forgets a `persist` or
 * `remove` that came meanwhile, and adopts edits into its snapshots. Parallel branches and entity hooks cause both, so
 * this records what was really written, and leaves the rest pending.
 */
export class FlushRound {
  /** Whether it found anything to write. */
  wrote = false;
  readonly #em: EntityManager;
  readonly #lateCalls = new Map<Entity, 'persist' | 'remove'>();
  /** Each entity's row, as the statements so far have left it. */
  readonly #rows = new Map<Entity, Entity>();

  constructor(em: EntityManager) {
    this.#em = em;
  }

  noteCall(entity: Entity, method: 'persist' | 'remove'): void {
    this.#lateCalls.set(entity, method);
  }

  noteWritten(changeSets: readonly ChangeSet<Entity>[]): void {
    for (const { entity, originalEntity, payload } of changeSets) {
      this.#rows.set(entity, { ...(this.#rows.get(entity) ?? originalEntity), ...payload });
    }
  }

  /** Takes the collections off MikroORM's list as it goes, so that it does not take their snapshots. */
  async writeCollections(pending: Set<Collection<Entity>>, write: () => Promise<void>): Promise<void> {
    // An item that was added too late to be inserted has no key to link to. The next round will have it.
    if (![...pending].every((collection) => collection.getItems(false).every(isStored))) return pending.clear();
    assignSharedLinks(pending);
    for (const collection of pending) keepStoredOrder(collection);
    const written = [...pending].map((collection) => ({ collection, items: collection.getItems(false) }));
    await write();
    pending.clear();
    for (const { collection } of written) collection.takeSnapshot();
    for (const { collection, items } of written) {
      if (sameItems(items, collection.getItems(false))) continue;
      const snapshot = collection.getSnapshot() as Entity[];
      snapshot.length = 0;
      for (const item of items) snapshot.push(item);
      collection.setDirty();
    }
  }

  /** Runs MikroORM's clean-up, and then puts back what came too late. */
  end(cleanUp: () => void): void {
    const work = this.#em.getUnitOfWork(false);
    this.wrote = work.getChangeSets().length + work.getCollectionUpdates().length + this.#rows.size > 0 || this.wrote;
    // An entity that was deleted has left these lists.
    const orphans = [...work.getOrphanRemoveStack()];
    const removed = [...work.getRemoveStack()];
    cleanUp();
    for (const orphan of orphans) if (isStored(orphan)) work.getOrphanRemoveStack().add(orphan);
    for (const entity of removed) if (isStored(entity)) work.getRemoveStack().add(entity);
    for (const [entity, method] of this.#lateCalls) {
      if (method === 'persist' && !isStored(entity)) work.persist(entity, undefined, { cascade: false });
      if (method === 'remove' && isStored(entity)) work.remove(entity, undefined, { cascade: false });
    }
    for (const [entity, row] of this.#rows) this.#keepEdits(entity, row);
  }

  #keepEdits(entity: Entity, row: Entity): void {
    const { __meta: meta, __originalEntityData: adopted } = stateOf(entity);
    if (!adopted) return;
    for (const name of differences(this.#em, entity, row, adopted)) {
      const prop = meta.properties[name];
      const fixed = prop?.primary || prop?.formula || name === meta.root.discriminatorColumn;
      if (!fixed && !mikro.isRaw(row[name])) adopted[name] = row[name];
    }
  }
}
