import type { EntityMetadata, EntityName, EntityProperty } from '@mikro-orm/postgresql';
import type { Definition } from '../../beans/definitions/definition.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { mappingIn } from '../entities/identity-map.js';
import { mikro } from '../mikro-orm.js';
import { Mapping } from './mapping.js';
import { unitOf } from './unit-descriptor.js';
import { checkUnitOptions, settingsOf, type PersistenceUnitOptions } from './unit-options.js';

export interface ColumnMapping {
  readonly column: string;
  readonly type: string;
  readonly nullable: boolean;
  readonly unique: boolean;
}

export interface RelationMapping {
  readonly kind: 'many-to-one' | 'one-to-one' | 'one-to-many' | 'many-to-many';
  readonly target: string;
  /** Whether this side holds the foreign key or the join table. */
  readonly owner: boolean;
  readonly fetch: 'eager' | 'lazy';
  /** The property on the other side, if there is one. */
  readonly inverse: string | null;
  readonly joinColumns: readonly string[];
  readonly joinTable: string | null;
  readonly cascade: readonly string[];
  readonly orphanRemoval: boolean;
}

export interface EntityMapping {
  readonly table: string;
  readonly id: {
    readonly properties: readonly string[];
    readonly generation: 'serial' | 'identity' | 'default' | 'assigned';
  };
  readonly version: string | null;
  /** By property. */
  readonly columns: Readonly<Record<string, ColumnMapping>>;
  readonly relations: Readonly<Record<string, RelationMapping>>;
}

const kinds = { 'm:1': 'many-to-one', '1:1': 'one-to-one', '1:m': 'one-to-many', 'm:n': 'many-to-many' } as const;

export async function describeMapping(entity: object, unit: readonly Definition[] | undefined): Promise<EntityMapping> {
  const options = unit?.map(unitOf).find(Boolean)?.options ?? ({ entities: [entity] } as PersistenceUnitOptions);
  checkUnitOptions(options);
  const mapping = await Mapping.take(settingsOf(options, { setting: () => undefined }));
  const meta = mappingIn(mapping.orm.em, entity);
  await mapping.giveBack();
  if (!meta)
    throw new BeanwrightError(
      'INVALID_OPTION',
      `${mikro.Utils.className(entity as EntityName)} is not an entity of this unit.`,
    );
  const byName = <T>(props: readonly EntityProperty[], describe: (prop: EntityProperty) => T): Record<string, T> =>
    Object.fromEntries(props.map((prop) => [prop.name, describe(prop)]));
  const columns = meta.props.filter(
    ({ kind, persist, formula }) => kind === mikro.ReferenceKind.SCALAR && persist !== false && !formula,
  );
  return {
    table: [meta.schema, meta.tableName].filter(Boolean).join('.'),
    id: { properties: [...meta.primaryKeys], generation: generationOf(meta) },
    version: meta.versionProperty ?? null,
    columns: byName(columns, columnOf),
    relations: byName(meta.relations, relationOf),
  };
}

function generationOf(meta: EntityMetadata): EntityMapping['id']['generation'] {
  const [id] = meta.getPrimaryProps();
  if (typeof id?.generated === 'string' && id.generated.includes('identity')) return 'identity';
  if (id?.autoincrement) return 'serial';
  return id?.defaultRaw ? 'default' : 'assigned';
}

function columnOf({ fieldNames, columnTypes, nullable, unique }: EntityProperty): ColumnMapping {
  return {
    column: fieldNames.join(', '),
    type: columnTypes.join(', '),
    nullable: Boolean(nullable),
    unique: Boolean(unique),
  };
}

function relationOf(prop: EntityProperty): RelationMapping {
  const kind = kinds[prop.kind as keyof typeof kinds];
  const owner = kind === 'many-to-one' || Boolean(prop.owner);
  return {
    kind,
    target: prop.targetMeta?.className ?? prop.type,
    owner,
    fetch: prop.eager ? 'eager' : 'lazy',
    inverse: prop.mappedBy ?? prop.inversedBy ?? null,
    joinColumns: owner ? [...(prop.joinColumns ?? [])] : [],
    joinTable: kind === 'many-to-many' ? (prop.pivotTable ?? null) : null,
    cascade: [...(prop.cascade ?? [])],
    orphanRemoval: Boolean(prop.orphanRemoval),
  };
}
