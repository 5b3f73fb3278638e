import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { benchFolder, connect, runNode, stageDatabase, timed, urlOfDatabase } from '../measuring.js';
import { generatePrismaClient } from '../prisma-client.js';
import { createSql, seedSql, tableNames, truncateSql } from './seeded-tables.js';

const [files, testsPerFile, workers] = [25, 20, 2];
const tables = tableNames(50);
const jest = join(benchFolder, 'node_modules/jest/bin/jest.js');
const model = (table) => `model ${table} {\n  id Int @id @default(autoincrement())\n  name String\n  amount Int?\n}`;

/** Writes a Jest project whose files all take their tests from suite/nest-prisma.cjs, and returns how to time one run. */
async function project(testEnvironment, extraFiles, env) {
  const client = await generatePrismaClient(tables.map(model).join('\n'));
  const folder = mkdtempSync(join(benchFolder, '.generated', 'jest-'));
  const write = (name, text) => writeFileSync(join(folder, name), text);
  // NestJS 12 is only ES modules, which Jest's default mode cannot load. The checkout has NestJS 11.
  const moduleNameMapper = { '^@nestjs/(.*)$': join(benchFolder, '../node_modules/@nestjs/$1') };
  const config = { testEnvironment, moduleNameMapper, transform: {}, maxWorkers: workers, testTimeout: 60_000 };
  write('package.json', JSON.stringify({ jest: config }));
  for (const [name, text] of Object.entries(extraFiles)) write(name, text);
  for (let file = 0; file < files; file++) {
    const cases = Array.from({ length: testsPerFile }, (_, index) =>
      [0, 1, 2].map((offset) => tables[(file * testsPerFile + index + offset) % tables.length]),
    );
    write(`${file}.test.js`, `require('../../suite/nest-prisma.cjs').defineTests(${JSON.stringify(cases)});`);
  }
  const options = { cwd: folder, env: { BENCH_PRISMA_CLIENT: client, ...env } };
  return {
    async sample() {
      let output;
      const ms = await timed(async () => (output = await runNode([jest, '--json'], options)));
      assert.equal(JSON.parse(output).numPassedTests, files * testsPerFile);
      return ms / 1000;
    },
    close: () => rmSync(folder, { recursive: true }),
  };
}

const peer = 'TRUNCATE and reseeding';

export const jestSuite = {
  title: `${files * testsPerFile} NestJS and Prisma tests in ${files} files on ${tables.length} tables, whole Jest process`,
  unit: 's',
  warmUp: 1,
  rounds: 3,
  stage: () => stageDatabase(),
  contenders: {
    Beanwright: ({ url }) =>
      project(
        'beanwright/jest-database',
        {
          'test-database.config.js': `module.exports = { setup: 'schema.sql' };`,
          'schema.sql': `${createSql(tables)}\n${seedSql(tables)}`,
        },
        { BEANWRIGHT_TEST_SERVER: urlOfDatabase(url, 'postgres') },
      ),

    // Each worker's database has its tables before the run, and goes with the run's server.
    async [peer]({ url }) {
      const prefix = `bench_jest_${process.pid}`;
      const admin = await connect(urlOfDatabase(url, 'postgres'));
      for (let worker = 1; worker <= workers; worker++) {
        await admin.query(`create database ${prefix}_${worker}`);
        const client = await connect(urlOfDatabase(url, `${prefix}_${worker}`));
        await client.query(createSql(tables)).finally(() => client.end());
      }
      await admin.end();
      return project(
        'node',
        { 'reset.sql': truncateSql(tables) + seedSql(tables) },
        { DATABASE_URL: urlOfDatabase(url, prefix), BENCH_RESET_FILE: 'reset.sql' },
      );
    },
  },
  targets: [{ peer, atLeast: 3 }],
};
