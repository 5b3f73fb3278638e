import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withDatabase } from '../../../src/embedded/server-url.js';
import { checkout } from '../../embedded/installed-project.js';
import { builtCode } from '../../package/built-code.js';
import { open } from '../database/probes.js';
import { linkedProject } from './linked-project.js';

const dist = await builtCode();

/** An application that reads its URL on import, with a pool that has no listener for errors. */
const app = `
  import { appendFileSync } from 'node:fs';
  import pg from 'pg';
  appendFileSync('urls', process.env.DATABASE_URL + '\\n');
  export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true });
  export const add = async (text) => (await pool.query('insert into note (text) values ($1) returning id', [text])).rows[0].id;
  export const texts = async () => (await pool.query('select text from note order by id')).rows.map((row) => row.text).join();`;

const suite = (imports: string, more = '') => `
  import assert from 'node:assert/strict';
  import { add, pool, texts } from './app.js';
  ${imports}
  const twice = (name, seen, id) => [1, 2].forEach((n) => test(name + n, async () => {
    assert.equal(await texts(), seen);
    assert.equal(await add('by a test'), id);
  }));
  twice('starts clean', 'seed', 2);
  test('skips itself', async (context) => { await add('skipped'); context.skip(); });
  describe('with a hook', () => {
    beforeAll(async () => { await add('outer'); await pool.query("update note set text = 'changed' where id = 1"); });
    twice('sees what the hook wrote', 'changed,outer', 3);
    test('needs a new copy', () => pool.query('drop table note'));
    describe('that changes the schema', () => {
      beforeAll(() => pool.query("alter table note add extra int; insert into note (text) values ('inner')"));
      twice('sees that too', 'changed,outer,inner', 4);
    });
    twice('sees only its own hook', 'changed,outer', 3);
  });
  test('leaves a transaction open', async () => {
    const client = await pool.connect();
    client.once('end', () => client.release(true));
    await client.query("begin; insert into note (text) values ('open')");
  });
  describe('after that', () => twice('is clean again', 'seed', 2));
  ${more}`;

const vitestSuite = suite(
  `import { aroundAll, aroundEach, beforeAll, describe, test } from 'vitest';`,
  `describe.concurrent('concurrent', () => [1, 2, 3].forEach((n) => test('keeps its row ' + n, async () => {
     await add('row' + n);
     await pool.query('select pg_sleep($1)', [n / 50]);
     assert.match(await texts(), new RegExp('row' + n));
   })));
   twice('is clean after concurrent tests', 'seed', 2);
   describe('with hooks around it', () => {
     let tests = 0;
     aroundAll((run) => add('all').then(run));
     aroundEach((run) => add('each' + ++tests).then(run));
     [1, 2].forEach((n) => test('sees their rows ' + n, async () => assert.equal(await texts(), 'seed,all,each' + n)));
   });`,
);
const migration = `create table note (id serial primary key, text text); insert into note (text) values ('seed')`;
const vitest = [join(checkout, 'node_modules/vitest/vitest.mjs'), 'run'];
const vitestConfig = (options: object) =>
  `export default { test: ${JSON.stringify({ setupFiles: ['beanwright/vitest-database'], maxWorkers: 1, ...options })} }`;

async function run(args: string[], files: Record<string, string>) {
  const root = linkedProject(dist, { 'app.js': app, urls: '', ...files });
  const env = {
    PATH: process.env['PATH'],
    NO_COLOR: '1',
    // This run's server, to save starting another.
    BEANWRIGHT_TEST_SERVER: withDatabase((await open()).url, 'postgres'),
    DATABASE_URL: 'not for tests',
    PGOPTIONS: '-c default_transaction_read_only=on',
  };
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, env, encoding: 'utf8' });
  return { status, output: stdout + stderr, urls: readFileSync(join(root, 'urls'), 'utf8').trim().split('\n') };
}

test('Vitest finds the migrations, starts each test clean, and explains a new copy once in the run', async () => {
  const { status, output, urls } = await run(vitest, {
    'vitest.config.js': vitestConfig({}),
    'migrations/1_notes.sql': migration,
    'a.test.js': vitestSuite,
    'b.test.js': vitestSuite,
  });
  expect(status, output).toBe(0);
  expect(output).toMatch(/38 passed \| 2 skipped/);
  expect(output.match(/copied again.*DROP TABLE public\.note/g)).toHaveLength(1);
  expect(urls).toEqual([urls[0], urls[0]]);
});

test('without isolation, a migrator that imports the application runs once, and the URL stays', async () => {
  const { status, output, urls } = await run(vitest, {
    'vitest.config.js': vitestConfig({ isolate: false }),
    'test-database.config.ts': `
      import pg from 'pg';
      import './app.js';
      export default {
        async setup(url: string) {
          console.log('migrating');
          const pool = new pg.Pool({ connectionString: url });
          await pool.query(${JSON.stringify(migration)}).finally(() => pool.end());
        },
        env: (url: URL) => ({ DB_NAME: url.pathname }),
      };`,
    'a.test.js': vitestSuite,
    'b.test.js': `${vitestSuite}; assert.match(process.env.DB_NAME, /beanwright_/);`,
  });
  expect(status, output).toBe(0);
  expect(output.match(/^migrating/gm)).toHaveLength(1);
  expect(urls).toEqual([expect.stringContaining('use-the-url'), expect.stringContaining('/beanwright_')]);
});

test('node:test gets the same by --import, also for subtests and for a program that a test forks', async () => {
  const { status, output, urls } = await run(['--import', 'beanwright/node-test-database', '--test', 'a.test.js'], {
    'test-database.config.js': `export default { setup: 'db/schema.sql' };`,
    'db/schema.sql': migration,
    'a.test.js': suite(
      `import { fork } from 'node:child_process'; import { before as beforeAll, describe, test } from 'node:test';`,
      `test('has subtests', async (t) => {
         await add('parent');
         for (const n of [1, 2]) await t.test('sub' + n, async () => assert.equal(await add('sub'), 3));
         assert.equal(await texts(), 'seed,parent');
       });
       test('forks', () => new Promise((resolve) => fork('app.js').on('exit', resolve)));`,
    ),
  });
  expect(status, output).toBe(0);
  expect(output).toMatch(/pass 16\b/);
  expect(urls).toEqual([urls[0], urls[0]]);
});
