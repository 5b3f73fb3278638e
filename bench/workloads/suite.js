import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchFolder, connect, runNode, stageDatabase, timed, urlOfDatabase } from '../measuring.js';
import { createSql, seedSql, tableNames } from './seeded-tables.js';

const [files, testsPerFile, workers] = [25, 20, 2];
const tables = tableNames(50);
const vitest = join(benchFolder, '../node_modules/vitest/vitest.mjs');

/** Writes a Vitest project whose files all take their tests from suite/<side>.js, and returns how to time one run of it. */
function project(side, isolate, serverUrl, env = {}) {
  mkdirSync(join(benchFolder, '.generated'), { recursive: true });
  const folder = mkdtempSync(join(benchFolder, '.generated', `${side}-`));
  const [memoryFile, seedFile] = [join(folder, 'memory.txt'), join(folder, 'seed.sql')];
  const test = {
    isolate,
    maxWorkers: workers,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    setupFiles: ['../../suite/peak-memory.js'],
  };
  const config =
    side === 'beanwright'
      ? `import { beanwright } from 'beanwright/vite';\nexport default { plugins: [beanwright()], test: ${JSON.stringify(test)} };`
      : `export default ${JSON.stringify({ test })};`;
  writeFileSync(join(folder, 'vitest.config.js'), config);
  writeFileSync(seedFile, seedSql(tables));
  for (let file = 0; file < files; file++) {
    const numbers = Array.from({ length: testsPerFile }, (_, index) => file * testsPerFile + index);
    writeFileSync(
      join(folder, `${file}.test.js`),
      `import { defineTests } from '../../suite/${side}.js';\ndefineTests(${JSON.stringify(numbers)});`,
    );
  }
  const settings = {
    BEANWRIGHT_TEST_SERVER: urlOfDatabase(serverUrl, 'postgres'),
    BENCH_MEMORY_FILE: memoryFile,
    BENCH_SEED_FILE: seedFile,
    ...env,
  };
  return {
    async sample() {
      writeFileSync(memoryFile, '');
      let output;
      const ms = await timed(async () => (output = await runNode([vitest, 'run'], { cwd: folder, env: settings })));
      assert.match(output, new RegExp(`Tests +${files * testsPerFile} passed`));
      const peak = Math.max(...readFileSync(memoryFile, 'utf8').trim().split('\n').map(Number));
      return { value: ms / 1000, note: `peak ${Math.round(peak)} MB a worker` };
    },
    close: () => rmSync(folder, { recursive: true }),
  };
}

/** Gives each worker a database on which `setup` has run, outside the measured time. */
async function projectOnOwnDatabases(side, isolate, url, setup) {
  const prefix = `bench_${side}_${process.pid}`;
  const names = Array.from({ length: workers }, (_, index) => `${prefix}_${index + 1}`);
  const admin = await connect(urlOfDatabase(url, 'postgres'));
  for (const name of names) {
    await admin.query(`create database ${name}`);
    const client = await connect(urlOfDatabase(url, name));
    await client.query(setup).finally(() => client.end());
  }
  const tests = project(side, isolate, url, { BENCH_DATABASE: prefix });
  const close = async () => {
    tests.close();
    for (const name of names) await admin.query(`drop database ${name} with (force)`);
    await admin.end();
  };
  return { ...tests, close };
}

export function suite({ isolate, target }) {
  return {
    title: `${files * testsPerFile} database tests in ${files} files on ${tables.length} tables, whole Vitest process, isolate: ${isolate}`,
    unit: 's',
    warmUp: 1,
    rounds: 3,
    stage: () => stageDatabase(),
    contenders: {
      Beanwright: async ({ url }) => project('beanwright', isolate, url),
      'NestJS + MikroORM + TRUNCATE': ({ url }) => projectOnOwnDatabases('nestjs', isolate, url, createSql(tables)),
      'MikroORM alone, rolled back': ({ url }) =>
        projectOnOwnDatabases('bare', isolate, url, `${createSql(tables)}\n${seedSql(tables)}`),
    },
    targets: [{ peer: 'NestJS + MikroORM + TRUNCATE', atLeast: target }],
  };
}
