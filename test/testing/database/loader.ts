import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, onTestFinished, vi } from 'vitest';
import { Build } from '../../../src/testing/database/build.js';
import { fixtureSteps } from '../../../src/testing/database/fixtures/fixture-steps.js';
import { standardVariables } from '../../../src/testing/database/setup/project.js';
import { setupSteps } from '../../../src/testing/database/setup/setup-steps.js';
import { testDatabase, type TestDatabaseOptions } from '../../../src/testing/database/test-database.js';
import { scratchFolder, valuesAt } from '../../embedded/scratch.js';

export type Files = Record<string, string | Buffer>;

export function folderOf(files: Files): string {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Runs set-ups in one database for the whole test file, which is far quicker than a template for each. */
export async function loader() {
  const db = await testDatabase();
  afterAll(() => db.close());
  return async ({ setup, fixtures = [] }: TestDatabaseOptions, files: Files = {}) => {
    await valuesAt(
      db.url,
      `drop schema if exists public, app, drizzle cascade; create schema public;
       alter database ${new URL(db.url).pathname.slice(1)} reset all`,
    );
    const project = { folder: folderOf(files), variables: standardVariables };
    const steps = [...setupSteps(setup, project), ...(await fixtureSteps(fixtures, project))];
    const build = new Build(db.url);
    try {
      for (const step of steps) await step.run(db.url, build);
    } finally {
      await build.end();
    }
    return { uncachedBecause: build.uncachedBecause, values: (sql: string) => valuesAt(db.url, sql) };
  };
}

/** What the kit says during the test. */
export function notices(): () => string {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  return () => write.mock.calls.map(([text]) => String(text)).join('');
}
