import { isDeepStrictEqual } from 'node:util';
import { provide } from '../../beans/definitions/provide.js';
import { qualified } from '../../beans/keys/dependency.js';
import { createContainer } from '../../components/create-container.js';
import { traceAs } from '../../container/tracing/trace-file/hooks.js';
import { dataSource } from '../../postgres/data-source-beans.js';
import { internalQualifier, unnamed } from '../../postgres/data-source-names.js';
import { StatementExecutor } from '../../postgres/statement-executor.js';
import { Mapping } from '../units/mapping.js';
import type { SchemaRecipe } from '../units/unit-descriptor.js';
import type { PersistenceUnitOptions, UnitSettings } from '../units/unit-options.js';
import { Unit } from '../units/unit.js';

const recipes = new WeakMap<PersistenceUnitOptions, { settings: UnitSettings; recipe: Promise<SchemaRecipe> }[]>();

/** How a test database gets a unit's tables: by its migrations if it has any to run, or else from its mapping. */
export async function schemaRecipe(given: UnitSettings, supplied: boolean): Promise<SchemaRecipe | undefined> {
  const { options, schema: mode } = given;
  const leftToOthers = mode === 'none' || mode === 'validate';
  if (leftToOthers && supplied) return undefined;
  const migrates = mode === 'migrate' || (leftToOthers && options.orm?.migrations?.migrationsList !== undefined);
  const settings: UnitSettings = { ...given, schema: migrates ? 'migrate' : 'update' };
  const known = recipes.get(options) ?? [];
  let entry = known.find(
    (each) =>
      each.settings.schema === settings.schema && isDeepStrictEqual(each.settings.ormOverrides, settings.ormOverrides),
  );
  if (!entry) recipes.set(options, [...known, (entry = { settings, recipe: makeRecipe(settings) })]);
  return entry.recipe;
}

async function makeRecipe(settings: UnitSettings): Promise<SchemaRecipe> {
  return {
    fingerprint: await fingerprintOf(settings),
    identity: settings,
    fromMapping: settings.schema !== 'migrate',
    run: (url) => build(settings, url),
  };
}

/** Migrations have no fingerprint: they are code, and their result may depend on anything. */
async function fingerprintOf(settings: UnitSettings): Promise<string | undefined> {
  if (settings.schema === 'migrate') return undefined;
  const mapping = await Mapping.take(settings);
  try {
    return await mapping.orm.schema.getCreateSchemaSQL();
  } finally {
    await mapping.giveBack();
  }
}

async function build(settings: UnitSettings, url: string): Promise<void> {
  const unit = provide(Unit, {
    inject: [qualified(StatementExecutor, internalQualifier(unnamed))],
    factory: (executor) => Unit.open(settings, executor),
    dispose: (opened) => opened.close(),
  });
  const container = await traceAs('Preparing the schema', () =>
    createContainer({ beans: [dataSource({}), unit], configFiles: [] }, { config: { 'dataSource.url': url } }),
  ).catch((error: Error) => Promise.reject((error.cause as Error | undefined) ?? error));
  await container.close();
}
