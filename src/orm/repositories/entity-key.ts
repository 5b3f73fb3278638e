import type { EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { hasKey, keyOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { columnValue, invalid, isPlainKey } from './column-value.js';

/**
 * Checks an id before it is used as a condition. MikroORM reads an object as a query, so an id from a request such as
 * `{ $gt: 0 }` could match another row.
 */
export function checkedKey(meta: EntityMetadata, id: unknown): unknown {
  const { className, primaryKeys, compositePK } = meta;
  const props = meta.getPrimaryProps();
  if (!compositePK) return checkedPart(meta, props[0] as EntityProperty, id);
  const parts = Array.isArray(id) ? (id as unknown[]) : primaryKeys.map((key) => (id as Entity | undefined)?.[key]);
  if (parts.length !== props.length)
    throw invalid(`the id of ${className} must be the values of ${primaryKeys.join(' and ')}.`);
  return Object.fromEntries(props.map((prop, at) => [prop.name, checkedPart(meta, prop, parts[at])]));
}

/** The key that an entity or its data holds, if it has one yet. */
export function keyIn(meta: EntityMetadata, source: Entity): Entity | undefined {
  const isMissing = (part: unknown): boolean => part == null || (mikro.Utils.isEntity(part, true) && !hasKey(part));
  if (meta.primaryKeys.some((name) => isMissing(source[name]))) return undefined;
  return Object.fromEntries(
    meta.getPrimaryProps().map((prop) => [prop.name, checkedPart(meta, prop, source[prop.name])]),
  );
}

function checkedPart({ className }: EntityMetadata, prop: EntityProperty, part: unknown): unknown {
  const subject = `the ${prop.name} of ${className}`;
  if (prop.targetMeta && mikro.Utils.isEntity(part, true)) return keyOf(part);
  if (prop.targetMeta) return checkedKey(prop.targetMeta, part);
  if (isPlainKey(prop)) columnValue(prop, part, subject);
  else if (part == null || Number.isNaN(part) || Array.isArray(part) || mikro.Utils.isPlainObject(part))
    throw invalid(`${subject} must be a plain value.`);
  return part;
}
