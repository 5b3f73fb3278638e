import { createRequire } from 'node:module';
import { withClient } from '../../../embedded/with-client.js';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import { withoutPasswords } from '../../../errors/passwords.js';
import { undoLogSql } from '../reset/undo-log-sql.js';
import { digest, type Recipe, type SetupStep } from '../setup-step.js';
import type { Catalog, OwnedDatabase } from './catalog.js';
import { isFromThisRun, isFromToday } from './marker.js';

/**
 * Returns the name of a database that holds the recipe's result, building it unless one may be shared. It stays
 * claimed, and so is not dropped, until the caller releases it.
 */
export async function obtainTemplate(catalog: Catalog, recipe: Recipe): Promise<string> {
  const { version } = createRequire(import.meta.url)('beanwright/package.json') as { version: string };
  const key = digest(recipe.key, version, undoLogSql);
  if (recipe.sharing === 'worker') return build(catalog, recipe, key);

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

async function build(catalog: Catalog, { steps, sharing }: Recipe, key: string): Promise<string> {
  const name = await catalog.create('template0', { role: 'worker-template', source: key });
  try {
    const url = catalog.urlOf(name);
    for (const step of steps) await runStep(step, url);
    await finish(url);
    await catalog.seal(name, { role: `${sharing}-template`, source: key });
  } catch (error) {
    await catalog.drop(name).catch(() => {});
    throw error;
  }
  await catalog.claims.share(name);
  return name;
}

async function runStep(step: SetupStep, url: string): Promise<void> {
  try {
    await step.run(url);
  } catch (error) {
    if (error instanceof BeanwrightError) throw error;
    const reason = withoutPasswords(messageOf(error));
    throw new BeanwrightError(
      'SETUP_FAILED',
      `A function that sets up the test database failed: ${reason}\nCorrect it; its own error is this one's cause.`,
      { cause: error },
    );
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
  });
}
