import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';

export type Entity = Record<string, unknown>;

/** What MikroORM keeps beside each entity. All that we read of it goes through this file. */
export interface EntityState {
  readonly __meta: EntityMetadata<Entity>;
  readonly __initialized: boolean;
  readonly __loadedProperties: ReadonlySet<string>;
  readonly __schema?: string;
  /** The values of its two-way relations. Writing here does not reach the other side. */
  readonly __data: Entity;
  __em?: EntityManager;
  __managed?: boolean;
  /** The row as it was last read or written. */
  __originalEntityData?: Entity;
  hasPrimaryKey(): boolean;
  getPrimaryKey(): unknown;
  getSerializedPrimaryKey(): string;
}

export function stateOf(entity: object): EntityState {
  return mikro.helper(entity) as unknown as EntityState;
}

/** The entities among the arguments of `persist` and the like: one or many, bare or in a `Ref`. */
export function entitiesIn(given: unknown): Entity[] {
  const items: unknown[] = mikro.Utils.isEntity(given, true) ? [given] : mikro.Utils.asArray(given as never);
  return items
    .filter((item) => mikro.Utils.isEntity(item, true))
    .map((item) => mikro.Reference.unwrapReference(item) as Entity);
}

/** The mapping of an entity class or schema, if the manager's unit lists it. MikroORM's own look-up also finds others. */
export function mappingIn(em: EntityManager, entity: unknown): EntityMetadata | undefined {
  const type: unknown = entity instanceof mikro.EntitySchema ? entity.meta.class : entity;
  return em
    .getMetadata()
    .getAll()
    .get(type as never);
}

export function describeEntity(entity: object): string {
  const state = stateOf(entity);
  return state.hasPrimaryKey()
    ? `${state.__meta.className} ${state.getSerializedPrimaryKey()}`
    : `a new ${state.__meta.className}`;
}

export function entitiesOf(em: EntityManager): Entity[] {
  return em.getUnitOfWork(false).getIdentityMap().values() as Entity[];
}

export function collectionsOf(entity: Entity): { prop: EntityProperty<Entity>; collection: Collection<Entity> }[] {
  return stateOf(entity).__meta.relations.flatMap((prop) => {
    const collection = entity[prop.name];
    return mikro.Utils.isCollection(collection) ? [{ prop, collection: collection as Collection<Entity> }] : [];
  });
}

/** The entities in one relation, as far as they are in memory. */
export function relatedTo(entity: Entity, name: string): Entity[] {
  const value = entity[name];
  return mikro.Utils.isCollection(value) ? (value as Collection<Entity>).getItems(false) : entitiesIn(value);
}

/** Whether both lists hold the same entities in the same order. */
export function sameItems(some: readonly Entity[], others: readonly Entity[]): boolean {
  return some.length === others.length && some.every((item, index) => item === others[index]);
}

/** Whether a property that may be lazy has been loaded or set. */
export function holds(entity: Entity, name: string): boolean {
  const value = entity[name];
  return value instanceof mikro.ScalarReference ? value.isInitialized() : value !== undefined;
}

export function snapshotOf(em: EntityManager, entity: Entity): Entity {
  return em.getComparator().prepareEntity(entity) as Entity;
}

/** The properties in which two snapshots of `entity` differ. */
export function differences(em: EntityManager, entity: Entity, before: Entity, after: Entity): string[] {
  return Object.keys(em.getComparator().diffEntities(stateOf(entity).__meta.class, before as never, after as never));
}

/** Whether it has a row, as far as its context knows. */
export function isStored(entity: object): boolean {
  const { __originalEntityData: row, __initialized: loaded } = stateOf(entity);
  return row !== undefined || !loaded;
}

/** The properties of a stored entity that have been edited since its row was last read or written. */
export function editsOf(em: EntityManager, entity: Entity): string[] {
  const { __originalEntityData: row, __meta: meta } = stateOf(entity);
  if (!row || meta.readonly) return [];
  const edited = differences(em, entity, row, snapshotOf(em, entity));
  // An entity that has no key yet does not show in a snapshot.
  const toNew = meta.relations.filter(({ name, owner }) => {
    const target = mikro.Reference.unwrapReference(entity[name] as object);
    return owner && mikro.Utils.isEntity(target) && !stateOf(target).hasPrimaryKey();
  });
  return [...edited, ...toNew.map(({ name }) => name)].filter((name) => name !== meta.root.discriminatorColumn);
}

export function hasUnsavedChanges(em: EntityManager, entity: Entity): boolean {
  return (
    !isStored(entity) ||
    editsOf(em, entity).length > 0 ||
    collectionsOf(entity).some(({ collection }) => collection.isDirty() && writesItself(collection))
  );
}

/** Whether a change takes statements of its own. Most one-to-many collections are written through their items. */
export function writesItself(collection: Collection<Entity>): boolean {
  const { kind, persist } = collection.property;
  return persist !== false && (kind === mikro.ReferenceKind.MANY_TO_MANY || collection.getSnapshot() === undefined);
}

/** Whether a flush would write anything. */
export function hasPendingChanges(em: EntityManager): boolean {
  const work = em.getUnitOfWork(false);
  if (work.getRemoveStack().size + work.getOrphanRemoveStack().size > 0) return true;
  for (const entity of work.getPersistStack()) if (!isStored(entity)) return true;
  return entitiesOf(em).some((entity) => hasUnsavedChanges(em, entity));
}

/** What a flush would write, in a form that is only good for comparing. */
export function pendingChanges(em: EntityManager): unknown[] {
  const work = em.getUnitOfWork(false);
  const all = new Set([...entitiesOf(em), ...work.getPersistStack(), ...work.getRemoveStack()] as Entity[]);
  return [...all]
    .filter((entity) => isRemoved(em, entity) || hasUnsavedChanges(em, entity))
    .map((entity) => [
      entity,
      isRemoved(em, entity),
      snapshotOf(em, entity),
      stateOf(entity).__meta.relations.map(({ name }) => relatedTo(entity, name)),
    ]);
}

/** Whether it is to be deleted at the next flush. */
export function isRemoved(em: EntityManager, entity: object): boolean {
  const work = em.getUnitOfWork(false);
  return work.getRemoveStack().has(entity) || work.getOrphanRemoveStack().has(entity);
}
