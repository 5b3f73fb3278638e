import type { Collection, EntityManager } from '@mikro-orm/postgresql';
import { sameItems, without } from '../entities/relations.js';
import { linksOf, metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/**
 * The entities that a flush has deleted. MikroORM takes each out of the relations that hold it, and its next flush
 * would write that, over whatever the foreign key's delete rule has done. It is no edit of the application's.
 */
export class DeletedEntities {
  readonly #entities: readonly Entity[];
  /** The relations that may have held one, by the class at the root of their entity. */
  readonly #relations = new Map<unknown, Set<string>>();

  constructor(entities: readonly Entity[]) {
    this.#entities = entities;
    for (const deleted of new Set(entities.map(metaOf))) {
      for (const { meta, prop } of deleted.referencingProperties) {
        // MikroORM does not look inside embeddables. `dropLeftoverLinks` does.
        if (prop.embedded) continue;
        const type = meta.root.class;
        this.#relations.set(type, (this.#relations.get(type) ?? new Set<string>()).add(prop.name));
      }
    }
  }

  /** MikroORM deletes the value, where an assignment would leave `undefined` or `null`. */
  wasUnlinked(entity: Entity, name: string): boolean {
    const mayHaveHeld = this.#relations.get(metaOf(entity).root.class)?.has(name) ?? false;
    return mayHaveHeld && entity[name] === undefined && !(name in linksOf(entity));
  }

  /** Records the links to them as gone from the database too. */
  forgetLinks(em: EntityManager): void {
    for (const [type, names] of this.#relations) {
      const referrers = em
        .getUnitOfWork(false)
        .getIdentityMap()
        .getStore(em.getMetadata(type as never));
      for (const entity of referrers.values() as Iterable<Entity>) {
        for (const name of names) {
          const value = entity[name];
          if (mikro.Utils.isCollection<Entity>(value)) this.#forgetItems(value);
          else if (this.wasUnlinked(entity, name)) Reflect.deleteProperty(storedRowOf(entity) ?? {}, name);
        }
      }
    }
  }

  #forgetItems(collection: Collection<Entity>): void {
    const snapshot = collection.isDirty() ? collection.getSnapshot() : undefined;
    if (!snapshot) return;
    for (const item of without(snapshot.splice(0), this.#entities)) snapshot.push(item);
    if (sameItems(snapshot, collection.getItems(false))) collection.setDirty(false);
  }
}
