// What MikroORM keeps beside each entity. The rest of the library reads and writes it through this file.
import type { EntityManager, EntityMetadata } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';

export type Entity = Record<string, unknown>;

interface EntityState {
  readonly __meta: EntityMetadata<Entity>;
  readonly __loadedProperties: ReadonlySet<string>;
  readonly __schema?: string;
  __initialized: boolean;
  /** Set while it is being hydrated or written. A flush passes over such an entity. */
  __processing: boolean;
  /** The values of its properties that MikroORM has put accessors on, as it does for every to-one relation. */
  __data: Entity;
  __em?: EntityManager;
  __managed?: boolean;
  __originalEntityData?: Entity;
  hasPrimaryKey(): boolean;
  getPrimaryKey(): unknown;
  getSerializedPrimaryKey(): string;
}

/** For this folder alone. */
export function stateOf(entity: object): EntityState {
  return (entity as { __helper: EntityState }).__helper;
}

export function metaOf(entity: object): EntityMetadata<Entity> {
  return stateOf(entity).__meta;
}

export function schemaOf(entity: object): string | undefined {
  return stateOf(entity).__schema;
}

export function hasKey(entity: object): boolean {
  return stateOf(entity).hasPrimaryKey();
}

export function keyOf(entity: object): unknown {
  return stateOf(entity).getPrimaryKey();
}

export function describeEntity(entity: object): string {
  const { className } = metaOf(entity);
  return hasKey(entity) ? `${className} ${stateOf(entity).getSerializedPrimaryKey()}` : `a new ${className}`;
}

/** The manager that it loads its relations through. */
export function managerOf(entity: object): EntityManager | undefined {
  return stateOf(entity).__em;
}

export function setManager(entity: object, em: EntityManager): void {
  stateOf(entity).__em = em;
}

/** Whether only its key is known. */
export function isReference(entity: object): boolean {
  return !stateOf(entity).__initialized;
}

export function wasLoaded(entity: object, property: string): boolean {
  return stateOf(entity).__loadedProperties.has(property);
}

/** Its row as it was last read or written, which a flush compares it with. */
export function storedRowOf(entity: object): Entity | undefined {
  return stateOf(entity).__originalEntityData;
}

export function setStoredRow(entity: object, row: Entity): void {
  Object.assign(stateOf(entity), { __managed: true, __originalEntityData: row });
}

/** Whether it has a row, as far as its context knows. */
export function isStored(entity: object): boolean {
  const { __originalEntityData: row, __initialized: loaded } = stateOf(entity);
  return row !== undefined || !loaded;
}

export function wasDeleted(entity: object): boolean {
  return stateOf(entity).__managed === false;
}

/** Its to-one relations, among other values. A change here does not reach the other side. */
export function linksOf(entity: object): Entity {
  return stateOf(entity).__data;
}

/** The entities among the arguments of `persist` and the like: one or many, bare or in a `Ref`. */
export function entitiesIn(given: unknown): Entity[] {
  const items: unknown[] = mikro.Utils.isEntity(given, true) ? [given] : mikro.Utils.asArray(given as never);
  return items
    .filter((item) => mikro.Utils.isEntity(item, true))
    .map((item) => mikro.Reference.unwrapReference(item) as Entity);
}
