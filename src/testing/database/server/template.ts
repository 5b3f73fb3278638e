import { createRequire } from 'node:module';
import type pg from 'pg';
import { hidePgVariables } from '../../../embedded/pg-variables.js';
import { withClient } from '../../../embedded/with-client.js';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import { withoutPasswords } from '../../../errors/passwords.js';
import { Build } from '../build.js';
import { sayOnce } from '../notices.js';
import { undoLogSql } from '../reset/undo-log-sql.js';
import { digest, type Recipe, type SetupStep } from '../setup-step.js';
import { adviceOnExtension } from '../sql/missing-extension.js';
import type { Catalog, OwnedDatabase } from './catalog.js';
import { isFromThisRun, isFromToday, type Purpose } from './marker.js';

/**
 * Returns the name of a database that holds the recipe's result, building it unless one may be shared. It stays
 * claimed, and so is not dropped, until the caller releases it.
 */
export async function obtainTemplate(catalog: Catalog, recipe: Recipe): Promise<string> {
  const { version } = createRequire(import.meta.url)('beanwright/package.json') as { version: string };
  const key = digest(recipe.key, version, undoLogSql);
  if (recipe.steps.some(({ fingerprint }) => fingerprint === undefined)) return build(catalog, recipe, key);

  // Of several workers that need it at once, one builds it while the others wait here.
  await catalog.claims.claim(key);
  try {
    return (await find(catalog, key)) ?? (await build(catalog, recipe, key));
  } finally {
    await catalog.claims.release(key);
  }
}

async function find(catalog: Catalog, key: string): Promise<string | undefined> {
  const found = (await catalog.list()).find((database) => database.marker.source === key && isShareable(database));
  if (found === undefined || !(await catalog.claims.tryClaim(found.name, 'shared'))) return undefined;
  // It may have been dropped before the claim.
  return (await catalog.list()).find(({ name }) => name === found.name)?.name;
}

function isShareable({ marker, now }: OwnedDatabase): boolean {
  if (marker.role === 'cache-template') return isFromToday(marker, now);
  return marker.role === 'run-template' && isFromThisRun(marker);
}

async function build(catalog: Catalog, { steps }: Recipe, key: string): Promise<string> {
  const name = await catalog.create('template0', { role: 'worker-template', source: key });
  try {
    const url = catalog.urlOf(name);
    const { uncachedBecause } = await runSteps(steps, url);
    await finish(url);
    await catalog.seal(name, { role: roleOf(steps, uncachedBecause), source: key });
  } catch (error) {
    await catalog.drop(name).catch(() => {});
    throw error;
  }
  await catalog.claims.share(name);
  return name;
}

/** How far the result is shared. If it is not cached, the user is told why. */
function roleOf(steps: readonly SetupStep[], uncachedBecause: string | undefined): Purpose['role'] {
  const code = steps.find(({ fingerprint }) => fingerprint === undefined);
  if (code) {
    const start = code.source?.replaceAll(/\s+/g, ' ').slice(0, 80);
    const reason = start
      ? `nothing says what this code depends on: ${start}\n  To have it cached, name its files: { run, inputs: ['migrations'] }.`
      : "a persistence unit's migrations are code, which may depend on anything.";
    sayOnce(`The set-up of a test database is not cached, and runs in each worker, because ${reason}`);
    return 'worker-template';
  }
  if (uncachedBecause === undefined) return 'cache-template';
  sayOnce(`The set-up of a test database is not cached, and runs once in each run, because ${uncachedBecause}`);
  return 'run-template';
}

async function runSteps(steps: readonly SetupStep[], url: string): Promise<Build> {
  const build = new Build(url);
  // A migrator opens connections of its own, and what they make of the shell's variables would be cached.
  const restoreVariables = hidePgVariables();
  try {
    for (const step of steps) await step.run(url, build);
    return build;
  } catch (error) {
    if (error instanceof BeanwrightError) throw error;
    const reason = withoutPasswords(messageOf(error));
    const advice =
      adviceOnExtension(`${reason} ${messageOf((Object(error) as Error).cause)}`) ??
      "Correct it; its own error is this one's cause.";
    throw new BeanwrightError('SETUP_FAILED', `Code that sets up the test database failed: ${reason}\n${advice}`, {
      cause: error,
    });
  } finally {
    restoreVariables();
    await build.end();
  }
}

function finish(url: string): Promise<void> {
  return withClient(url, async (client) => {
    const { rows } = await client.query(
      `select from pg_stat_activity where datname = current_database() and state = 'idle in transaction'`,
    );
    if (rows.length > 0) {
      throw new BeanwrightError(
        'SETUP_FAILED',
        'The set-up of the test database left a transaction open, so its work would be lost. Commit it before returning.',
      );
    }
    const superusers = await client.query('select from pg_roles where rolname = current_user and rolsuper');
    if (superusers.rowCount === 1) await client.query(undoLogSql);
    if (!process.env['BEANWRIGHT_TEST_SERVER']?.trim()) await explainRoles(client);
  });
}

/** The embedded server saves its templates for the next run only if the run has left the server itself as it was. */
async function explainRoles(client: pg.Client): Promise<void> {
  const { rows } = await client.query<{ statement: string }>(
    `select format('create role %I', rolname) as statement from pg_roles where rolname !~ '^pg_' and rolname <> session_user
     union all select format('create tablespace %I', spcname) from pg_tablespace where spcname !~ '^pg_'
     union all select format('alter system set %s', name) from pg_file_settings where sourcefile like '%auto.conf'`,
  );
  if (rows[0] === undefined) return;
  sayOnce(
    `No set-up of this run is cached, because "${rows[0].statement}" has changed the server, which all projects share.`,
    'changed server',
  );
}
