import { hidePgVariables } from '../../../embedded/pg-variables.js';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import type { CachedDatabase } from '../database-cache.js';
import { describeKept, keepsFailedDatabases } from '../failed-databases.js';
import { nameOf, versionOf } from '../files/input-file.js';
import { failure } from '../lease.js';
import { say, sayOnce } from '../notices.js';
import type { Recipe } from '../setup-step.js';
import { borrowCache, type BorrowedCache } from '../worker-cache.js';
import {
  configIn,
  findConfigSource,
  projectOf,
  recipeFor,
  type ConfigSource,
  type TestDatabaseConfig,
} from './configuration.js';
import { Scope } from './scope.js';

/** What differs between the runners. */
export interface Runner {
  /** The environment that the tests see. */
  readonly env: NodeJS.ProcessEnv;
  /** Imports a configuration file. The modules that it imports must not be the ones that the tests then get. */
  load(file: string): Promise<unknown>;
}

/** What code finds in `DATABASE_URL` while the database is being built. It leads nowhere, least of all to real data. */
const noDatabaseYet = 'postgres://localhost/none?host=/use-the-url-that-the-setup-is-given';

// Some runners evaluate the kit afresh for each file of one process.
const registry = Symbol.for('beanwright.workerDatabases');

/**
 * Gives a test file this worker's database, in the state after set-up, and puts its URL in the environment. Call it
 * before the file is imported.
 */
export function beginFile(testFile: string, runner: Runner): Promise<Scope> {
  const source = findConfigSource(testFile);
  const databases = ((process as { [registry]?: Map<string, WorkerDatabase> })[registry] ??= new Map());
  const database = databases.get(source.folder) ?? new WorkerDatabase();
  databases.set(source.folder, database);
  return database.beginFile(testFile, source, runner);
}

/** The database of one project in one worker. It is held until the worker ends, and its URL never changes. */
class WorkerDatabase {
  #held: { readonly borrowed: BorrowedCache; readonly item: CachedDatabase } | undefined;
  #loaded:
    | { readonly version: string; readonly config: TestDatabaseConfig; readonly testFiles: Set<string> }
    | undefined;

  async beginFile(testFile: string, source: ConfigSource, runner: Runner): Promise<Scope> {
    const { env } = runner;
    const keepsFailed = keepsFailedDatabases();
    hidePgVariables(env);
    env['DATABASE_URL'] = process.env['DATABASE_URL'] = noDatabaseYet;
    const config =
      'file' in source ? await this.#load(source.file, testFile, runner) : { setup: { migrations: source.migrations } };
    const project = projectOf(source.folder, config);
    const { borrowed, item } = await this.#prepare(await recipeFor(config, project));
    const { database } = item;
    const variables = project.variables(database.url);
    Object.assign(env, variables);
    return Scope.ofFile({
      database,
      check() {
        if (env['DATABASE_URL'] === variables['DATABASE_URL']) return;
        sayOnce(
          'Something has replaced DATABASE_URL, so the tests may be using a database that is not reset. ' +
            "Look for dotenv's `override`, or a set-up file that assigns it.",
        );
      },
      async keepFailed() {
        if (!keepsFailed) return;
        say(describeKept(await database.keepCopy()));
        borrowed.cache.server.linger();
      },
    });
  }

  async #load(file: string, testFile: string, runner: Runner): Promise<TestDatabaseConfig> {
    const version = file + versionOf(file);
    // A test file that comes again belongs to a new run in watch mode, before which any module may have changed.
    if (this.#loaded?.version !== version || this.#loaded.testFiles.has(testFile)) {
      const loaded = await runner.load(file).catch((cause: unknown) => {
        const message = `${nameOf(file)} cannot be loaded: ${messageOf(cause)}\nCorrect it.`;
        throw new BeanwrightError('SETUP_FAILED', message, { cause });
      });
      this.#loaded = { version, config: configIn(file, loaded), testFiles: new Set() };
    }
    this.#loaded.testFiles.add(testFile);
    return this.#loaded.config;
  }

  async #prepare(recipe: Recipe): Promise<{ borrowed: BorrowedCache; item: CachedDatabase }> {
    const held = this.#held?.borrowed.cache.server.isAlive() ? this.#held : undefined;
    const borrowed = held?.borrowed ?? (await borrowCache());
    try {
      if (held === undefined) return (this.#held = { borrowed, item: await borrowed.cache.take(recipe, 'worker') });
      if (held.item.key !== recipe.key)
        return (this.#held = { borrowed, item: await borrowed.cache.rebuild(held.item, recipe) });
      await held.item.database.reset();
      return held;
    } catch (error) {
      if (held === undefined) borrowed.giveBack();
      throw failure('create', error);
    }
  }
}
