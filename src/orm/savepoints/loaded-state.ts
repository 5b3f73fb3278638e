import { isDeepStrictEqual } from 'node:util';
import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { differences, snapshotOf } from '../entities/changes.js';
import { isStoredAsIs } from '../entities/quick-comparison.js';
import { metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

export interface Members {
  readonly items: readonly Entity[];
  readonly partial: boolean;
}

interface HeldValue {
  readonly entity: Entity;
  readonly row: Entity;
  /** The entity, or one of its embeddables. */
  readonly holder: Entity;
  readonly name: string;
  readonly value: object;
  /** For a single embeddable, whose own values follow it in the list. */
  readonly embeddable: boolean;
}

/**
 * Records what a reload of these entities would lose: which items were loaded into each collection, and the objects for
 * embeddables, JSON values and arrays, to which the application may hold references.
 */
export class LoadedState {
  readonly entities: readonly Entity[];
  readonly #members = new Map<Collection<Entity>, Members>();
  readonly #values: HeldValue[] = [];

  constructor(entities: readonly Entity[]) {
    this.entities = entities;
    for (const entity of entities) {
      const meta = metaOf(entity);
      if (valuePropsOf(meta).length > 0 && storedRowOf(entity)) this.#noteValues(entity, undefined, entity, meta);
      for (const { name, kind } of meta.relations) {
        if (kind === mikro.ReferenceKind.MANY_TO_ONE) continue;
        const collection = entity[name];
        if (!mikro.Utils.isCollection<Entity>(collection) || !collection.isInitialized()) continue;
        this.#members.set(collection, { items: collection.getItems(false), partial: collection.isPartial() });
      }
    }
  }

  membersOf(collection: Collection<Entity>): Members | undefined {
    return this.#members.get(collection);
  }

  /**
   * After a reload, puts the recorded objects back on their entities, with the reloaded contents. A value that has
   * changed in the database keeps its new object, as the old one may be shared.
   */
  restoreValueObjects(em: EntityManager): void {
    const changed = new Set(
      this.#values
        .filter(({ entity, row }) => differences(em, entity, row, storedRowOf(entity) ?? {}).length > 0)
        .map(({ entity }) => entity),
    );
    for (const { entity, holder, name, value, embeddable } of this.#values) {
      const fresh = holder[name];
      if (fresh === value) continue;
      const stored = storedRowOf(entity) ?? {};
      if (!isDeepStrictEqual(value, fresh) && changed.has(entity)) continue;
      const before = snapshotOf(em, entity);
      holder[name] = embeddable ? reassign(value, fresh) : refill(value, fresh);
      // The database orders the keys of a JSON value its own way, and MikroORM would take that for an edit.
      const after = snapshotOf(em, entity);
      const edited = differences(em, entity, stored, before);
      for (const key of differences(em, entity, before, after)) if (!edited.includes(key)) stored[key] = after[key];
    }
  }

  #noteValues(entity: Entity, row: Entity | undefined, holder: Entity, meta: EntityMetadata): void {
    for (const { name, kind, array, targetMeta } of valuePropsOf(meta)) {
      const value = holder[name];
      if (typeof value !== 'object' || value === null || value instanceof mikro.ScalarReference) continue;
      const embeddable = kind === mikro.ReferenceKind.EMBEDDED && !array;
      row ??= { ...storedRowOf(entity) };
      this.#values.push({ entity, row, holder, name, value, embeddable });
      if (embeddable && targetMeta) this.#noteValues(entity, row, value as Entity, targetMeta);
    }
  }
}

const valueProps = new WeakMap<EntityMetadata, readonly EntityProperty[]>();

/** The properties that can hold an object which is edited in place. Every savepoint asks this of every entity. */
function valuePropsOf(meta: EntityMetadata): readonly EntityProperty[] {
  let props = valueProps.get(meta);
  if (!props) valueProps.set(meta, (props = meta.props.filter(mayHoldObject)));
  return props;
}

function mayHoldObject(prop: EntityProperty): boolean {
  const { kind, array, embedded, getter, persist, runtimeType } = prop;
  if (embedded || getter || persist === false) return false;
  if (kind !== mikro.ReferenceKind.SCALAR) return kind === mikro.ReferenceKind.EMBEDDED;
  return array === true || !isStoredAsIs(prop) || !['string', 'number', 'boolean', 'Date'].includes(runtimeType);
}

/** Like `refill`, for an embeddable. */
function reassign(held: object, fresh: unknown): unknown {
  return fresh instanceof Object && fresh.constructor === held.constructor ? Object.assign(held, fresh) : fresh;
}

/** Gives `held` the contents of `fresh` and returns it, or returns `fresh` if that cannot be done. */
function refill(held: unknown, fresh: unknown): unknown {
  if (isDeepStrictEqual(held, fresh)) return held;
  const alike = [held, fresh].every(Array.isArray) || [held, fresh].every((each) => mikro.Utils.isPlainObject(each));
  if (!alike || !Object.isExtensible(held) || Object.hasOwn(fresh as object, '__proto__')) return fresh;
  const [target, source] = [held as Entity, fresh as Entity];
  for (const key of Object.keys(target)) if (!Object.hasOwn(source, key)) Reflect.deleteProperty(target, key);
  for (const [key, value] of Object.entries(source)) target[key] = refill(target[key], value);
  if (Array.isArray(held)) held.length = (fresh as unknown[]).length;
  return held;
}
