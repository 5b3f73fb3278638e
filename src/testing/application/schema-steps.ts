import type { InjectionSite } from '../../beans/decorators/injection.js';
import type { UnitDescriptor } from '../../orm/units/unit-descriptor.js';
import { fixtureSteps } from '../database/fixtures/fixture-steps.js';
import type { SetupStep } from '../database/setup-step.js';
import { setupSteps } from '../database/setup/setup-steps.js';
import type { TestDatabaseOptions } from '../database/test-database.js';

export interface SchemaSteps {
  readonly steps: readonly SetupStep[];
  /** The names of the units whose tables are made from their mapping, and so cannot disagree with it. */
  readonly generated: readonly string[];
}

/** How one data source's test database is built: `setup`, then the tables of its units, then the fixtures. */
export async function schemaSteps(
  units: readonly UnitDescriptor[],
  { setup, fixtures = [] }: TestDatabaseOptions,
  settings: Pick<InjectionSite, 'setting'>,
): Promise<SchemaSteps> {
  const data = await fixtureSteps(fixtures);
  const isSupplied = setup !== undefined || data.some(({ createsTables }) => createsTables);
  const recipes = await Promise.all(units.map((unit) => unit.recipe(settings, isSupplied)));
  // A full dump stands for an existing database, which the units then update or migrate.
  const afterDumps = data.findLastIndex(({ isFullDump }) => isFullDump) + 1;
  return {
    steps: [...setupSteps(setup), ...data.toSpliced(afterDumps, 0, ...recipes.flatMap((recipe) => recipe ?? []))],
    generated: units.filter((_, index) => recipes[index]?.fromMapping).map(({ name }) => name),
  };
}
