import type { Collection, EntityManager, EntityProperty } from '@mikro-orm/postgresql';
import { editsOf } from '../entities/changes.js';
import { without, writesItself } from '../entities/relations.js';
import { restoreOrder } from '../flush/link-order.js';
import { entitiesIn, isStored, keyOf, metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { suspendSnapshots } from '../internals/unit-of-work.js';
import { mikro } from '../mikro-orm.js';

/** Makes one change again, unless it still holds. */
type Redo = () => void;

/** The unwritten changes to the relations of a context's entities, in a form that can be applied again. */
export class RelationChanges {
  readonly #em: EntityManager;
  readonly #references: Redo[] = [];
  readonly #collections: Redo[] = [];
  readonly #removed: readonly Entity[];
  readonly #orphans: readonly Entity[];
  /** The entities to look at. A new one may be known only through a changed relation. */
  readonly #entities: Set<Entity>;

  constructor(em: EntityManager) {
    const work = em.getUnitOfWork(false);
    this.#em = em;
    this.#removed = [...work.getRemoveStack()];
    this.#orphans = [...work.getOrphanRemoveStack()];
    this.#entities = new Set(work.getPersistStack());
    for (const entity of work.getIdentityMap()) if (!this.#entities.has(entity)) this.#note(entity);
    for (const entity of this.#entities) this.#note(entity);
  }

  /** It can be called once. */
  reapply(): void {
    const work = this.#em.getUnitOfWork(false);
    for (const redo of [...this.#references, ...this.#collections]) redo();
    for (const entity of this.#removed) {
      work.getPersistStack().delete(entity);
      work.remove(entity, undefined, { cascade: false });
    }
    work.getOrphanRemoveStack().clear();
    for (const orphan of this.#orphans) work.getOrphanRemoveStack().add(orphan);
  }

  #note(entity: Entity): void {
    for (const prop of metaOf(entity).relations) {
      const value = entity[prop.name];
      if (mikro.Utils.isCollection<Entity>(value)) {
        if (!value.isDirty()) continue;
        this.#collections.push(noteItems(value));
        this.#follow(value.getItems(false));
      } else if (prop.owner && this.#isReassigned(entity, prop)) {
        this.#references.push(() => (entity[prop.name] = value));
        this.#follow(entitiesIn(value));
      }
    }
  }

  #follow(related: readonly Entity[]): void {
    for (const entity of related) if (!isStored(entity)) this.#entities.add(entity);
  }

  #isReassigned(entity: Entity, { name }: EntityProperty): boolean {
    const value = entity[name];
    const row = storedRowOf(entity);
    if (!row) return value != null && !isStored(entity);
    const key = mikro.Utils.isEntity(value, true) ? keyOf(value) : value;
    // Most are told by the key alone, which spares a snapshot of the whole entity.
    const unchanged = value == null ? row[name] == null : key != null && key === row[name];
    return !unchanged && editsOf(this.#em, entity).includes(name);
  }
}

function noteItems(noted: Collection<Entity>): Redo {
  const { owner, property } = noted;
  const items = noted.getItems(false);
  const wasComplete = isComplete(noted);
  // With no snapshot, the collection was replaced without being loaded, and a flush deletes whatever it had.
  const written = noted.getSnapshot() && [...(noted.getSnapshot() as Entity[])];
  const resumeSnapshots = written ? undefined : suspendSnapshots(noted);
  return () => {
    resumeSnapshots?.();
    // A joined load puts a new collection in the property.
    const collection = (owner as Entity)[property.name] as Collection<Entity>;
    const added = without(items, written ?? []);
    const removed = without(written ?? collection.getItems(false), items);
    // Only a collection that has just been loaded can tell that one of its additions was stored all along.
    if (written) rewriteSnapshot(collection, wasComplete || !isComplete(collection) ? added : [], removed);
    for (const item of added)
      for (const [side, member] of sidesOf(collection, item)) side.addWithoutPropagation(member);
    for (const item of removed)
      for (const [side, member] of sidesOf(collection, item)) side.removeWithoutPropagation(member);
    if (property.fixedOrder && wasComplete) restoreOrder(collection, items, written);
    collection.setDirty();
  };
}

function rewriteSnapshot(
  collection: Collection<Entity>,
  unwritten: readonly Entity[],
  stored: readonly Entity[],
): void {
  const snapshot = collection.getSnapshot();
  if (!snapshot || !writesItself(collection)) return;
  for (const item of new Set([...without(snapshot.splice(0), unwritten), ...stored])) snapshot.push(item);
}

/** The collections that hold one link, each with the member that stands for it there. */
function sidesOf(collection: Collection<Entity>, item: Entity): [Collection<Entity>, Entity][] {
  const { inversedBy, mappedBy } = collection.property;
  const other = item[inversedBy || mappedBy];
  const own: [Collection<Entity>, Entity] = [collection, item];
  return mikro.Utils.isCollection<Entity>(other) ? [own, [other, collection.owner as Entity]] : [own];
}

/** Whether it holds all of its items. */
function isComplete(collection: Collection<Entity>): boolean {
  return collection.isInitialized() && !collection.isPartial();
}
