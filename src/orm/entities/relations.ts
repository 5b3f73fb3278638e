import type { Collection, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { entitiesIn, metaOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

export function isToOne({ kind, mapToPk }: EntityProperty): boolean {
  return (kind === mikro.ReferenceKind.MANY_TO_ONE || kind === mikro.ReferenceKind.ONE_TO_ONE) && !mapToPk;
}

/** For a property of an embeddable, that of the entity which holds it. For any other, its own name. */
export function topLevelName(meta: EntityMetadata, name: string): string {
  const outer = meta.properties[name]?.embedded?.[0];
  return outer === undefined ? name : topLevelName(meta, outer);
}

export function cascadesPersist({ cascade }: EntityProperty): boolean {
  return cascade?.includes(mikro.Cascade.PERSIST) || cascade?.includes(mikro.Cascade.ALL) || false;
}

export function collectionsOf(entity: Entity): { prop: EntityProperty<Entity>; collection: Collection<Entity> }[] {
  return metaOf(entity).relations.flatMap((prop) => {
    const collection = entity[prop.name];
    return mikro.Utils.isCollection(collection) ? [{ prop, collection: collection as Collection<Entity> }] : [];
  });
}

/** The entities in one relation, as far as they are in memory. */
export function relatedTo(entity: Entity, name: string): Entity[] {
  const value = entity[name];
  return mikro.Utils.isCollection(value) ? (value as Collection<Entity>).getItems(false) : entitiesIn(value);
}

/** The same for a relation that may be inside an embeddable. */
export function targetsOf(entity: Entity, meta: EntityMetadata<Entity>, prop: EntityProperty<Entity>): Entity[] {
  if (!prop.embedded) return relatedTo(entity, prop.name);
  return entitiesIn(mikro.Utils.unwrapProperty(entity, meta, prop).map(([target]) => target));
}

/** Whether a change takes statements of its own. Most one-to-many collections are written through their items. */
export function writesItself(collection: Collection<Entity>): boolean {
  const { kind, persist } = collection.property;
  return persist !== false && (kind === mikro.ReferenceKind.MANY_TO_MANY || collection.getSnapshot() === undefined);
}

/** Whether both lists hold the same entities in the same order. */
export function sameItems(some: readonly Entity[], others: readonly Entity[]): boolean {
  return some.length === others.length && some.every((item, index) => item === others[index]);
}

export function without(items: readonly Entity[], others: Iterable<Entity>): Entity[] {
  const excluded = new Set(others);
  return items.filter((item) => !excluded.has(item));
}
