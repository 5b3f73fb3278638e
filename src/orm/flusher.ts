import type { ChangeSet, Collection, EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { collectionsOf, differences, snapshotOf, stateOf, type Entity } from './entity-state.js';
import { mikro } from './mikro-orm.js';

const mostRounds = 100;

/**
 * Flushes one context. When a flush ends, MikroORM takes whatever is in memory for written: it forgets a `persist` or
 * `remove` that came meanwhile, and adopts a field edit into its snapshot. Parallel branches and entity hooks cause
 * both, so this notes them and flushes again.
 */
export class Flusher {
  readonly #em: EntityManager;
  /** Each puts one late change back on the list, and says whether there was one. Only set during a flush. */
  #late: (() => boolean)[] | undefined = undefined;

  constructor(em: EntityManager) {
    this.#em = em;
  }

  get running(): boolean {
    return this.#late !== undefined;
  }

  async flush(): Promise<void> {
    for (let round = 0; round < mostRounds; round++) {
      const late: (() => boolean)[] = (this.#late = []);
      try {
        await this.#em.getUnitOfWork(false).commit();
      } finally {
        this.#late = undefined;
      }
      if (late.filter((requeue) => requeue()).length === 0) return;
    }
    throw new BeanwrightError(
      'TX_ROLLED_BACK',
      `entities still change after ${mostRounds} flushes. Look for a hook that persists on every flush.`,
    );
  }

  notePersist(entity: Entity): void {
    this.#late?.push(() => {
      if (stateOf(entity).__originalEntityData) return false;
      this.#em.getUnitOfWork(false).persist(entity);
      return true;
    });
  }

  noteRemove(entity: Entity): void {
    this.#late?.push(() => {
      const work = this.#em.getUnitOfWork(false);
      if (!stateOf(entity).__managed && !work.getPersistStack().has(entity)) return false;
      work.remove(entity);
      return true;
    });
  }

  /** Called once MikroORM has worked out what to write. */
  noteChangeSets(): void {
    const work = this.#em.getUnitOfWork(false);
    const deferred = [...work.getExtraUpdates()];
    const collections = new Set(work.getCollectionUpdates() as Collection<Entity>[]);
    for (const changeSet of work.getChangeSets() as ChangeSet<Entity>[]) {
      const { entity, type } = changeSet;
      if (type === mikro.ChangeSetType.DELETE || type === mikro.ChangeSetType.DELETE_EARLY) continue;
      for (const { collection } of collectionsOf(entity)) collections.add(collection);
      if (type === mikro.ChangeSetType.CREATE) continue;
      const before = snapshotOf(this.#em, entity);
      const later = deferred.flatMap(([other, props]) => (other === entity ? props : []));
      this.#late?.push(() => this.#keepEdits(changeSet, before, later));
    }
    for (const collection of collections) this.#watch(collection);
  }

  /** Called when MikroORM has written all that it is going to. */
  noteOrphans(): void {
    for (const orphan of this.#em.getUnitOfWork(false).getOrphanRemoveStack()) this.noteRemove(orphan as Entity);
  }

  #keepEdits({ entity, payload }: ChangeSet<Entity>, before: Entity, deferred: readonly string[]): boolean {
    const { __meta: meta, __originalEntityData: adopted } = stateOf(entity);
    const changed = adopted ? differences(this.#em, entity, before, adopted) : [];
    if (!adopted || changed.length === 0) return false;
    const written: Entity = { ...before, ...payload };
    const edits = differences(this.#em, entity, written, adopted).filter((name) => {
      const prop = meta.properties[name];
      const fromDatabase =
        prop?.version || prop?.generated || prop?.returning || prop?.formula || mikro.isRaw(written[name]);
      return changed.includes(name) && !fromDatabase && !deferred.includes(name);
    });
    for (const name of edits) adopted[name] = written[name];
    return edits.length > 0;
  }

  /** Other collections are written through their items. */
  #watch(collection: Collection<Entity>): void {
    if (
      collection.property.kind !== mikro.ReferenceKind.MANY_TO_MANY ||
      !collection.property.owner ||
      !collection.isInitialized()
    )
      return;
    const written = collection.getItems();
    this.#late?.push(() => {
      const items = collection.getItems();
      if (
        collection.isDirty() ||
        (items.length === written.length && items.every((item, index) => item === written[index]))
      ) {
        return collection.isDirty();
      }
      collection.hydrate(written);
      collection.set(items);
      return true;
    });
  }
}
