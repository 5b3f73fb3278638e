// A custom type may give another stored form each time it is asked, as one does that encrypts or hashes with a salt.
// MikroORM writes such a value in every flush. That is no edit, so it must not call for a further one.
import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { metaOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { topLevelName } from './relations.js';

/** By property, the parts of each value that may be salted, as they were when a flush last took it. */
const planned = new WeakMap<Entity, Map<string, unknown[]>>();
const suspectsByMapping = new WeakMap<EntityMetadata, ReadonlySet<string>>();

export function mayBeSalted(meta: EntityMetadata, name: string): boolean {
  return suspectsIn(meta).has(topLevelName(meta, name));
}

export function recordPlannedValues(entity: Entity): void {
  const suspects = suspectsIn(metaOf(entity));
  if (suspects.size === 0) return;
  planned.set(entity, new Map([...suspects].map((name) => [name, partsOf(entity[name])])));
}

/** Whether two snapshots hold the same salted value. `fresh` are two more, which were taken just now. */
export function differsOnlyInSalt(
  em: EntityManager,
  entity: Entity,
  name: string,
  compared: readonly [Entity, Entity],
  fresh: readonly [Entity, Entity],
): boolean {
  const meta = metaOf(entity);
  const type = meta.properties[name]?.customType;
  const read = (row: Entity): unknown =>
    row[name] == null ? row[name] : type?.convertToJSValue(row[name], em.getPlatform());
  const present = read(fresh[0]);
  if (present !== undefined && isPlainData(present) && isDeepStrictEqual(present, read(fresh[1])))
    return isDeepStrictEqual(read(compared[0]), read(compared[1]));
  // A hash cannot be read back, so it counts as an edit until a flush has taken the value.
  const holder = topLevelName(meta, name);
  const taken = planned.get(entity)?.get(holder);
  const parts = partsOf(entity[holder]);
  return taken?.length === parts.length && parts.every((part, at) => Object.is(part, taken[at]));
}

/** The value and all that is inside it, as a flat list. It stops at entities, which an embeddable may refer to. */
function partsOf(value: unknown, seen = new Set<unknown>()): unknown[] {
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Uint8Array) return [Buffer.from(value).toString('latin1')];
  if (typeof value !== 'object' || value === null || seen.has(value) || mikro.Utils.isEntity(value as unknown, true))
    return [value];
  seen.add(value);
  return [value, ...Object.entries(value).flatMap(([key, inner]) => [key, ...partsOf(inner, seen)])];
}

/** An instance of another class may keep its state in private fields, where no comparison sees it. */
function isPlainData(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || value instanceof Date || value instanceof Uint8Array) return true;
  return (Array.isArray(value) || mikro.Utils.isPlainObject(value)) && Object.values(value).every(isPlainData);
}

/** The properties that have a type of the application's own, or an embeddable with one. */
function suspectsIn(meta: EntityMetadata): ReadonlySet<string> {
  let names = suspectsByMapping.get(meta);
  if (!names) {
    names = new Set(meta.props.filter(hasOwnType).map(({ name }) => topLevelName(meta, name)));
    suspectsByMapping.set(meta, names);
  }
  return names;
}

function hasOwnType({ customType, kind }: EntityProperty): boolean {
  if (!customType || kind !== mikro.ReferenceKind.SCALAR) return false;
  return !Object.values<unknown>(mikro.types).includes(customType.constructor);
}
