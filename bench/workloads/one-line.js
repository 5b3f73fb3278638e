import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { benchFolder, connect, runNode, stageDatabase, timed, urlOfDatabase } from '../measuring.js';
import { createSql, seedSql, tableNames, truncateSql } from './seeded-tables.js';

const tables = tableNames(50);
const schema = `${createSql(tables)}\n${seedSql(tables)}`;
const vitest = join(benchFolder, '../node_modules/vitest/vitest.mjs');

const testFile = (tests, hook) => `
  import pg from 'pg';
  import { afterAll, beforeEach, expect, test } from 'vitest';
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
  afterAll(() => pool.end());
  ${hook}
  for (let number = 0; number < ${tests}; number++) {
    test('writes ' + number, async () => expect((await pool.query("insert into t1 (name) values ('a')")).rowCount).toBe(1));
  }`;

/** Times Vitest on one test and on many. The difference leaves out what a run costs once. */
function contender({ files, testsPerFile }, { env, setupFiles = [], hook = '' }) {
  mkdirSync(join(benchFolder, '.generated'), { recursive: true });
  const folder = mkdtempSync(join(benchFolder, '.generated', 'one-line-'));
  const write = (name, text) => writeFileSync(join(folder, name), text);
  write('vitest.config.js', `export default ${JSON.stringify({ test: { setupFiles, maxWorkers: 1 } })};`);
  write('test-database.config.js', `export default { setup: 'schema.sql' };`);
  write('schema.sql', schema);
  write('single.test.js', testFile(1, hook));
  for (let file = 0; file < files; file++) write(`many-${file}.test.js`, testFile(testsPerFile, hook));

  const time = (filter, tests) =>
    timed(async () =>
      assert.match(await runNode([vitest, 'run', filter], { cwd: folder, env }), new RegExp(`Tests +${tests} passed`)),
    );
  const count = files * testsPerFile;
  return {
    sample: async () => ((await time('many-', count)) - (await time('single.test', 1))) / (count - 1),
    close: () => rmSync(folder, { recursive: true }),
  };
}

/** The peers get a database without the kit's triggers. It goes with the run's server. */
async function onPlainDatabase(size, serverUrl, hook) {
  const name = `bench_one_line_${process.pid}`;
  const admin = await connect(urlOfDatabase(serverUrl, 'postgres'));
  await admin.query(`create database ${name}`).finally(() => admin.end());
  const url = urlOfDatabase(serverUrl, name);
  const client = await connect(url);
  await client.query(schema).finally(() => client.end());
  return contender(size, { env: { DATABASE_URL: url }, hook });
}

function oneLine(title, size) {
  const truncate = `beforeEach(() => pool.query(${JSON.stringify(truncateSql(tables))}));`;
  return {
    title: `${title}, on ${tables.length} tables`,
    unit: 'ms',
    warmUp: 1,
    rounds: 3,
    stage: () => stageDatabase(),
    contenders: {
      Beanwright: async ({ url }) =>
        contender(size, {
          setupFiles: [fileURLToPath(import.meta.resolve('beanwright/vitest-database'))],
          env: { BEANWRIGHT_TEST_SERVER: urlOfDatabase(url, 'postgres') },
        }),
      'no reset': ({ url }) => onPlainDatabase(size, url, ''),
      'TRUNCATE before each test': ({ url }) => onPlainDatabase(size, url, truncate),
    },
  };
}

export const oneLineTest = oneLine('One more test under the one-line set-up', { files: 1, testsPerFile: 200 });
export const oneLineFile = oneLine('One more isolated test file under the one-line set-up', {
  files: 11,
  testsPerFile: 1,
});
