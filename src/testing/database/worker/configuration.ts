import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { aFunction, aList, anObject, checkOptions, checkValue } from '../../../errors/check-options.js';
import { isFolder, nameOf } from '../files/input-file.js';
import { fixtureSteps } from '../fixtures/fixture-steps.js';
import { recipeOf, type Project, type Recipe } from '../setup-step.js';
import { standardVariables } from '../setup/project.js';
import { aSetup, setupSteps } from '../setup/setup-steps.js';
import type { TestDatabaseOptions } from '../test-database.js';

/** The default export of `test-database.config.ts`. Its relative paths start at its own folder. */
export interface TestDatabaseConfig extends TestDatabaseOptions {
  /**
   * Further environment variables, for an application that reads others than `DATABASE_URL`.
   *
   * @example
   * env: (url) => ({ DB_PORT: url.port, DB_NAME: url.pathname.slice(1) })
   */
  readonly env?: (url: URL) => Record<string, string>;
}

/** Where a project says how its test database is built: in a configuration file, or by having migrations. */
export type ConfigSource = { readonly folder: string } & ({ readonly file: string } | { readonly migrations: string });

const fileNames = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((extension) => `test-database.config.${extension}`);
const usualFolders = ['prisma/migrations', 'drizzle', 'db/migrations', 'migrations'];
const rules = { setup: aSetup, fixtures: aList, env: aFunction };

/** Looks in the folder of a test file and then in those above it, as far as the root of the repository. */
export function findConfigSource(testFile: string): ConfigSource {
  const folders = foldersAbove(testFile);
  for (const folder of folders) {
    const file = fileNames.map((name) => join(folder, name)).find((path) => existsSync(path));
    if (file !== undefined) return { folder, file };
  }
  for (const folder of folders.filter((each) => existsSync(join(each, 'package.json')))) {
    const [migrations, other] = usualFolders.filter((name) => isFolder(join(folder, name)));
    if (other !== undefined) throw unknownSetup(`both ${migrations} and ${other} could hold the migrations`);
    if (migrations !== undefined) return { folder, migrations };
  }
  throw unknownSetup(`the project of ${nameOf(testFile)} has none of the folders ${usualFolders.join(', ')}`);
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...(existsSync(join(folder, '.git')) ? [] : foldersAbove(folder))];
}

function unknownSetup(reason: string): BeanwrightError {
  return new BeanwrightError(
    'SETUP_FAILED',
    `The test kit cannot tell how to build the database: ${reason}. Write test-database.config.ts beside ` +
      "package.json, with a line such as: export default { setup: { migrations: 'path/to/migrations' } };",
  );
}

/** The default export of a loaded configuration file. */
export function configIn(file: string, loaded: unknown): TestDatabaseConfig {
  let config = (loaded as { default?: unknown }).default;
  // A file that was compiled to CommonJS has its default export one level down.
  if (anObject.accepts(config) && 'default' in (config as object)) config = (config as { default: unknown }).default;
  checkValue(`the default export of ${nameOf(file)}`, config, anObject);
  checkOptions(nameOf(file), config as object, rules);
  return config as TestDatabaseConfig;
}

export function projectOf(folder: string, { env }: TestDatabaseConfig): Project {
  return { folder, variables: (url) => ({ ...standardVariables(url), ...env?.(new URL(url)) }) };
}

export async function recipeFor({ setup, fixtures = [] }: TestDatabaseConfig, project: Project): Promise<Recipe> {
  return recipeOf([...setupSteps(setup, project), ...(await fixtureSteps(fixtures, project))]);
}
