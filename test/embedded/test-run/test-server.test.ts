import { chmodSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { InstalledProject, TEST_DATABASE, WAIT, checkout } from '../installed-project.js';
import { EVENTUALLY, isAlive, supervisorPid, serverPid, valuesAt } from '../scratch.js';

const cacheOf = (project: InstalledProject) => join(project.cache, `beanwright-${process.getuid?.()}`);
const runsOf = (project: InstalledProject) => readdirSync(join(cacheOf(project), 'runs'));
const allRunsEnded = (project: InstalledProject) => expect.poll(() => runsOf(project), EVENTUALLY).toEqual([]);

/** Starts a run that holds a database, and returns where its server is. */
async function startRun(project: InstalledProject) {
  const run = project.run(`
    import { testDatabase } from '${TEST_DATABASE}';
    console.log((await testDatabase()).url);
    ${WAIT}`);
  const url = await run.line();
  const home = dirname(dirname((await valuesAt(url, 'show data_directory'))[0]));
  return { ...run, url, home, server: serverPid(home) };
}

/** Runs to its end, and returns the first value of the table `seed`. */
async function seedOfRun(project: InstalledProject, setup: string): Promise<string> {
  const run = project.run(`
    import { testDatabase } from '${TEST_DATABASE}';
    const db = await testDatabase({ setup: ${JSON.stringify(setup)} });
    console.log((await db.query('table seed')).rows[0].value);
    await db.query('delete from seed');`);
  const seed = await run.line();
  expect(await run.exit).toBe(0);
  await allRunsEnded(project);
  return seed;
}

test.each([
  ['Vitest processes', [join(checkout, 'node_modules/vitest/vitest.mjs'), 'run', '--globals', '--maxWorkers=1']],
  [
    'Vitest threads',
    [join(checkout, 'node_modules/vitest/vitest.mjs'), 'run', '--globals', '--maxWorkers=1', '--pool=threads'],
  ],
  ['node:test', ['--test', '--test-concurrency=1', 'a.test.js', 'b.test.js']],
])('with %s, files in turn reuse one database, a failure fails the run, and the server goes', async (_, command) => {
  const project = new InstalledProject();
  for (const file of ['a', 'b']) {
    project.write(
      `${file}.test.js`,
      `import { appendFileSync } from 'node:fs';
       import { testDatabase } from '${TEST_DATABASE}';
       const test = globalThis.test ?? (await import('node:test')).test;
       test('writes and never closes', { timeout: 60000 }, async () => {
         const db = await testDatabase({ setup: 'create table note (id serial)' });
         const { rows } = await db.query('insert into note default values returning id');
         appendFileSync('seen', JSON.stringify([db.url, rows[0].id, await db.count('note')]) + '\\n');
         if ('${file}' === 'b') throw new Error('meant to fail');
       });`,
    );
  }
  expect(await project.node(command).exit).toBe(1);

  const seen = readFileSync(join(project.root, 'seen'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const [[url]] = seen;
  expect(seen).toEqual([
    [url, 1, 1],
    [url, 1, 1],
  ]);
  await allRunsEnded(project);
  await expect(valuesAt(url, 'select 1')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

test("a killed run's server and data go, soon or at the next start, and a live run's stay", async () => {
  const project = new InstalledProject();
  const live = await startRun(project);
  const [killed, killedWithSupervisor] = await Promise.all([startRun(project), startRun(project)]);

  await killed.kill();
  await expect.poll(() => isAlive(killed.server) || existsSync(killed.home), EVENTUALLY).toBe(false);

  process.kill(supervisorPid(killedWithSupervisor.home), 'SIGKILL');
  await killedWithSupervisor.kill();
  const next = await startRun(project);
  expect(isAlive(killedWithSupervisor.server) || existsSync(killedWithSupervisor.home)).toBe(false);

  expect(await valuesAt(live.url, 'select 1')).toEqual([1]);
  await Promise.all([live.proceed(), next.proceed()]);
  await allRunsEnded(project);
});

test('a run whose server was killed can close its database and get another', async () => {
  const project = new InstalledProject();
  const run = project.run(`
    import { testDatabase } from '${TEST_DATABASE}';
    const db = await testDatabase();
    console.log('ready');
    ${WAIT}
    await db.close();
    await db.close();
    console.log((await (await testDatabase()).query('select 1 as one')).rows[0].one);`);
  await run.line();
  process.kill(serverPid(join(cacheOf(project), 'runs', runsOf(project)[0]!)), 'SIGKILL');
  await allRunsEnded(project);
  const exit = run.proceed();
  expect(await run.line()).toBe('1');
  expect(await exit).toBe(0);
  await allRunsEnded(project);
});

test('the result of a set-up is reused by the next run, unless that could be stale', async () => {
  const project = new InstalledProject();
  const random = 'create table seed as select gen_random_uuid() as value';
  const first = await seedOfRun(project, random);
  expect(await seedOfRun(project, random)).toBe(first);
  expect(await seedOfRun(project, `${random}, 1 as other`)).not.toBe(first);

  const clock = 'create table seed as select now()::text as value';
  expect(await seedOfRun(project, clock)).not.toBe(await seedOfRun(project, clock));

  const warm = readdirSync(cacheOf(project)).find((name) => name.startsWith('warm'))!;
  rmSync(join(cacheOf(project), warm, 'data/global/pg_filenode.map'));
  expect(await seedOfRun(project, random)).not.toBe(first);

  const withRole = `create role reader; ${random}`;
  expect(await seedOfRun(project, withRole)).not.toBe(await seedOfRun(project, withRole));
});

test("a kept database outlives its run, until the project's next run", async () => {
  const project = new InstalledProject();
  const run = project.run(`
    import { leaseDatabase } from '${TEST_DATABASE.replace('test-database', 'lease')}';
    const lease = await leaseDatabase([]);
    await lease.query('create table evidence as select 42');
    await lease.release({ keep: true });
    console.log(lease.url);`);
  const url = await run.line();
  expect(await run.exit).toBe(0);
  await expect.poll(() => existsSync(join(cacheOf(project), 'lingering')), EVENTUALLY).toBe(true);
  expect(await valuesAt(url, 'table evidence')).toEqual([42]);

  await seedOfRun(project, 'create table seed as select 1 as value');
  await expect(valuesAt(url, 'select 1')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

test('a cache folder that others can write to is refused', async () => {
  const project = new InstalledProject();
  mkdirSync(cacheOf(project));
  chmodSync(cacheOf(project), 0o777);
  const run = project.run(`
    import { testDatabase } from '${TEST_DATABASE}';
    await testDatabase().catch((error) => console.log(error.message));`);
  expect(await run.line()).toMatch(/^SERVER_START_FAILED.*not a folder that only this user can change/);
});
