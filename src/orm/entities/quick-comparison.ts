import type { EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import type { Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { isToOne } from './relations.js';

interface Column {
  readonly name: string;
  /** For a relation, the property of its target that the column holds. */
  readonly key: string | undefined;
}

/** None for a mapping with a value that only MikroORM can turn into its stored form. */
const columnsByMapping = new WeakMap<EntityMetadata, readonly Column[] | undefined>();

/**
 * Whether a loaded entity plainly holds the values of `row`. It takes no snapshot, and so is several times faster than
 * MikroORM's comparison. False only means that this comparison cannot tell.
 */
export function plainlyMatches(meta: EntityMetadata, entity: Entity, row: Entity): boolean {
  const columns = columnsByMapping.get(meta) ?? columnsOf(meta);
  if (!columns) return false;
  for (const { name, key } of columns) {
    const value = entity[name];
    const stored = row[name];
    if (typeof value !== 'object' || value === null) {
      if (value !== stored) return false;
    } else if (key !== undefined) {
      if (stored == null || typeof stored === 'object' || (value as Entity)[key] !== stored) return false;
    } else if (!(value instanceof Date && stored instanceof Date && value.getTime() === stored.getTime())) return false;
  }
  return true;
}

function columnsOf(meta: EntityMetadata): readonly Column[] | undefined {
  if (columnsByMapping.has(meta)) return undefined;
  const columns = meta.comparableProps.every(isStoredAsIs)
    ? meta.comparableProps.map((prop) => ({ name: prop.name, key: isToOne(prop) ? keyOf(prop)?.name : undefined }))
    : undefined;
  columnsByMapping.set(meta, columns);
  return columns;
}

/** Whether MikroORM converts nothing between the property's value and its snapshot. */
export function isStoredAsIs(prop: EntityProperty): boolean {
  const { customType, kind, getter } = prop;
  if (getter || (customType && customType.convertToDatabaseValue !== mikro.Type.prototype.convertToDatabaseValue))
    return false;
  if (!isToOne(prop)) return kind !== mikro.ReferenceKind.EMBEDDED;
  const key = keyOf(prop);
  return key?.kind === mikro.ReferenceKind.SCALAR && isStoredAsIs(key);
}

function keyOf({ targetMeta, targetKey, polymorphic }: EntityProperty): EntityProperty | undefined {
  return targetKey || polymorphic || targetMeta?.compositePK ? undefined : targetMeta?.getPrimaryProp();
}
