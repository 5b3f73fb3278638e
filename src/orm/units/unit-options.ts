import type { Options } from '@mikro-orm/postgresql';
import type { InjectionSite } from '../../beans/decorators/injection.js';
import { librarySetting } from '../../container/configuration/config.js';
import {
  aBoolean,
  aList,
  aName,
  anObject,
  checkOptions,
  either,
  listOf,
  oneOf,
  type Rule,
} from '../../errors/check-options.js';
import { aPartName } from '../../postgres/data-source-names.js';
import { checkOrmOptions, type OrmOptions } from './orm-options.js';

const schemaModes = ['none', 'validate', 'update', 'migrate', 'create-drop'] as const;

export type SchemaMode = (typeof schemaModes)[number];

export interface PersistenceUnitOptions {
  /** Tells several apart: `@PersistenceContext({ unit: name })`. */
  readonly name?: string;
  /** Among several named units, the one that is meant when none is named. */
  readonly default?: boolean;
  /** The logical names, as in `@PersistenceContext({ name })`, that this application maps to this unit. */
  readonly serves?: readonly string[];
  /** The name of its data source, if that is not the default one. */
  readonly dataSource?: string;
  /** Entity classes and schemas. */
  readonly entities: Readonly<NonNullable<Options['entities']>>;
  /** What to do about the tables at boot. The default is `'none'`. */
  readonly schema?: SchemaMode;
  /** MikroORM's own options, such as `debug`, `migrations` and `namingStrategy`. */
  readonly orm?: OrmOptions;
}

/** A unit's options, with the settings put over them. */
export interface UnitSettings {
  readonly options: PersistenceUnitOptions;
  readonly schema: SchemaMode;
  readonly ormOverrides: object;
}

const someEntities: Rule = {
  expected:
    'a list of entity classes or schemas, not empty and with no paths (if one is undefined, look for a circular import)',
  accepts: (value) => Array.isArray(value) && value.length > 0 && value.every((entity) => entity instanceof Object),
};
const aMode = oneOf(...schemaModes);
const rules = {
  name: aPartName,
  default: aBoolean,
  serves: listOf(aName),
  dataSource: aName,
  entities: someEntities,
  schema: aMode,
  orm: anObject,
};

export function checkUnitOptions(options: PersistenceUnitOptions): void {
  checkOptions('persistenceUnit()', options, rules);
  checkOptions('persistenceUnit()', { entities: options.entities ?? [] }, rules);
  checkOrmOptions(options.orm ?? {}, options.entities);
}

export function settingsOf(options: PersistenceUnitOptions, site: Pick<InjectionSite, 'setting'>): UnitSettings {
  const key = (setting: string): string => ['persistenceUnit', options.name, setting].filter(Boolean).join('.');
  const debug = librarySetting<unknown>(site, key('orm.debug'), either(aBoolean, aList), undefined);
  const overrides = librarySetting<object>(site, key('orm'), anObject, {});
  checkOrmOptions(overrides, options.entities);
  return {
    options,
    schema: librarySetting(site, key('schema'), aMode, options.schema ?? 'none'),
    ormOverrides: { ...overrides, ...(debug === undefined ? {} : { debug }) },
  };
}
