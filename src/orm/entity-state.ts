import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { mikro } from './mikro-orm.js';

export type Entity = Record<string, unknown>;

/** What MikroORM keeps beside each entity. All that we read of it goes through this file. */
export interface EntityState {
  readonly __meta: EntityMetadata<Entity>;
  readonly __initialized: boolean;
  readonly __loadedProperties: ReadonlySet<string>;
  readonly __schema?: string;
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

export function snapshotOf(em: EntityManager, entity: Entity): Entity {
  return em.getComparator().prepareEntity(entity) as Entity;
}

/** The properties in which two snapshots of `entity` differ. */
export function differences(em: EntityManager, entity: Entity, before: Entity, after: Entity): string[] {
  return Object.keys(em.getComparator().diffEntities(stateOf(entity).__meta.class, before as never, after as never));
}

export function hasUnsavedChanges(em: EntityManager, entity: Entity): boolean {
  const original = stateOf(entity).__originalEntityData;
  if (!original) return stateOf(entity).__initialized;
  const edited = differences(em, entity, original, snapshotOf(em, entity)).length > 0;
  return edited || collectionsOf(entity).some(({ collection }) => collection.isDirty());
}
