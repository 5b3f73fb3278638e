import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { type DurableDatabase, openDurableDatabase } from '../../../../src/embedded/durable/durable-server.js';
import { withDatabase } from '../../../../src/embedded/server-url.js';
import { testDatabase } from '../../../../src/testing/database/test-database.js';
import { InstalledProject, TEST_DATABASE, WAIT } from '../../../embedded/installed-project.js';
import { scratchFolder, valuesAt } from '../../../embedded/scratch.js';
import { dump, open, values } from '../probes.js';

const setup = 'create table note (id serial primary key); insert into note default values';
const directory = join(scratchFolder(afterAll), '.beanwright');
let server: DurableDatabase;

beforeAll(async () => {
  server = await openDurableDatabase({ directory, database: 'production' });
  await valuesAt(server.url, 'create table note as select 42 as id');
  await valuesAt(
    server.url,
    `create role tester login createdb password 'secret'; create role guest login password 'secret'`,
  );
});
afterAll(() => server.close());
beforeEach(() => void vi.stubEnv('BEANWRIGHT_TEST_SERVER', server.url));
afterEach(() => void vi.unstubAllEnvs());

const logInAs = (credentials: string) =>
  vi.stubEnv('BEANWRIGHT_TEST_SERVER', server.url.replace(/\/\/.*@/, `//${credentials}@`));
const nameOf = (url: string) => new URL(url).pathname.slice(1);

test('the kit works on the named server, but not in the database that the URL or DATABASE_URL names', async () => {
  vi.stubEnv('DATABASE_URL', server.url);
  const db = await open({ setup });
  await db.query('delete from note');
  await db.reset();
  expect(new URL(db.url).port).toBe(new URL(server.url).port);
  expect(await values(db, 'table note')).toEqual([1]);
  expect(await valuesAt(server.url, 'table note')).toEqual([42]);
});

test('a database without the marker is not reset', async () => {
  const db = await testDatabase({ setup });
  await db.query(`insert into note values (7); comment on database ${nameOf(db.url)} is 'mine now'`);
  await expect(db.reset()).rejects.toMatchObject({ code: 'DATABASE_NOT_OWNED' });
  await expect(db.close()).rejects.toMatchObject({ code: 'DATABASE_NOT_OWNED' });
  expect(await valuesAt(db.url, 'table note')).toEqual([1, 7]);
});

test('a user who is no superuser gets an exact reset too', async () => {
  logInAs('tester:secret');
  const db = await open({ setup });
  const seeded = await dump(db);
  await db.query('delete from note; insert into note default values');
  await db.reset();
  expect(await dump(db)).toEqual(seeded);
});

test("the next run drops a killed run's databases, and no others", async () => {
  const project = new InstalledProject();
  const start = async (adminDatabase: string) => {
    const run = project.run(
      `import { testDatabase } from '${TEST_DATABASE}';
       console.log((await testDatabase({ setup: async () => {} })).url);
       ${WAIT}`,
      { env: { BEANWRIGHT_TEST_SERVER: withDatabase(server.url, adminDatabase) } },
    );
    return { ...run, name: nameOf(await run.line()) };
  };
  const databases = () => valuesAt(server.url, 'select datname from pg_database order by oid');
  await valuesAt(server.url, 'create database beanwright_0123456789abcdef');
  await start('postgres');
  const toStay = await databases();
  const killed = await start('production');
  const toGo = (await databases()).slice(toStay.length);
  expect(toGo).toEqual([expect.any(String), killed.name]);

  await killed.kill();
  await start('production');
  const remaining = await databases();
  expect(remaining.filter((name) => toGo.includes(name))).toEqual([]);
  expect(remaining).toEqual(expect.arrayContaining(toStay));
});

test.each([
  ['tester:wrong-secret', 'DATABASE_LOGIN_FAILED', 'Check the user and password'],
  ['guest:secret', 'TEST_DATABASE_FAILED', 'CREATEDB'],
  ['tester:secret/with#marks', 'INVALID_OPTION', 'percent-encoding'],
])('logging in as %s gives %s, without the password', async (credentials, code, fix) => {
  logInAs(credentials);
  const error = await open({ setup }).catch((failure: unknown) => failure);
  expect(error).toMatchObject({ code, message: expect.stringContaining(fix) });
  expect(String(error)).not.toContain('secret');
});
