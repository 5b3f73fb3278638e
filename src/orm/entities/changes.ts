import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { hasKey, isReference, isStored, metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { entitiesOf, isRemoved } from './identity-map.js';
import { plainlyMatches } from './quick-comparison.js';
import { cascadesPersist, isToOne, relatedTo, targetsOf, writesItself } from './relations.js';
import { differsOnlyInSalt, mayBeSalted } from './salted-values.js';

/** Whether a property that may be lazy has been loaded or set. */
export function holds(entity: Entity, name: string): boolean {
  const value = entity[name];
  return value instanceof mikro.ScalarReference ? value.isInitialized() : value !== undefined;
}

/** Its present values, in the form of a row. */
export function snapshotOf(em: EntityManager, entity: Entity): Entity {
  return em.getComparator().prepareEntity(entity) as Entity;
}

/** The properties in which two snapshots of `entity` differ. */
export function differences(em: EntityManager, entity: Entity, before: Entity, after: Entity): string[] {
  const meta = metaOf(entity);
  const compare = (one: Entity, other: Entity): string[] =>
    Object.keys(em.getComparator().diffEntities(meta.class, one as never, other as never));
  const names = compare(before, after);
  if (!names.some((name) => mayBeSalted(meta, name))) return names;
  const fresh = [snapshotOf(em, entity), snapshotOf(em, entity)] as const;
  const salted = compare(...fresh);
  return names.filter((name) => !salted.includes(name) || !differsOnlyInSalt(em, entity, name, [before, after], fresh));
}

/** The properties of a stored entity that have been edited since its row was last read or written. */
export function editsOf(em: EntityManager, entity: Entity): string[] {
  const [row, meta] = [storedRowOf(entity), metaOf(entity)];
  if (!row || meta.readonly) return [];
  const edited = differences(em, entity, row, snapshotOf(em, entity));
  // An entity that has no key yet does not show in a snapshot.
  const toNew = meta.relations.filter(({ name, owner }) => {
    const target = mikro.Reference.unwrapReference(entity[name] as object);
    return owner && mikro.Utils.isEntity(target) && !hasKey(target);
  });
  return [...edited, ...toNew.map(({ name }) => name)].filter((name) => name !== meta.root.discriminatorColumn);
}

/** This runs for every entity before every statement, so it builds as little as it can. */
export function hasUnsavedChanges(em: EntityManager, entity: Entity): boolean {
  const row = storedRowOf(entity);
  const meta = metaOf(entity);
  if (meta.readonly) return false;
  if (!row) return !isReference(entity);
  for (const prop of meta.relations) if (relationNeedsFlush(entity, meta, prop)) return true;
  if (plainlyMatches(meta, entity, row)) return false;
  return differences(em, entity, row, snapshotOf(em, entity)).some((name) => name !== meta.root.discriminatorColumn);
}

/** Whether the relation has a change that no snapshot shows. */
function relationNeedsFlush(entity: Entity, meta: EntityMetadata<Entity>, prop: EntityProperty<Entity>): boolean {
  if (prop.embedded) return !targetsOf(entity, meta, prop).every(isStored);
  const value = entity[prop.name];
  if (!value || prop.mapToPk) return false;
  // A flush turns a bare key into a reference, and an array into a collection.
  if (isToOne(prop)) return !mikro.Utils.isEntity(value, true) || !isStored(value);
  if (Array.isArray(value)) return true;
  const collection = value as Collection<Entity>;
  if (!collection.isDirty()) return false;
  return writesItself(collection) || (cascadesPersist(prop) && !collection.getItems(false).every(isStored));
}

/** Whether a flush would write anything. */
export function hasPendingChanges(em: EntityManager): boolean {
  const work = em.getUnitOfWork(false);
  if (work.getRemoveStack().size + work.getOrphanRemoveStack().size > 0) return true;
  for (const entity of work.getPersistStack()) if (!isStored(entity)) return true;
  for (const entity of entitiesOf(em)) if (hasUnsavedChanges(em, entity)) return true;
  return false;
}

/** What a flush would write, in a form that is only good for comparing. */
export function pendingChanges(em: EntityManager): unknown[] {
  if (!hasPendingChanges(em)) return [];
  const work = em.getUnitOfWork(false);
  const all = new Set([...entitiesOf(em), ...work.getPersistStack(), ...work.getRemoveStack()] as Entity[]);
  return [...all]
    .filter((entity) => isRemoved(em, entity) || hasUnsavedChanges(em, entity))
    .map((entity) => [
      entity,
      isRemoved(em, entity),
      snapshotOf(em, entity),
      metaOf(entity).relations.map(({ name }) => relatedTo(entity, name)),
    ]);
}
