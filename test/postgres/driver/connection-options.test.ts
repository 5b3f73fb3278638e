import { Socket } from 'node:net';
import { dataSource } from 'beanwright/postgres';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientConfigOf } from '../../../src/postgres/driver/connection-options.js';
import { EVENTUALLY, failureOf, forever, useDatabase } from '../../transactions/rig.js';
import { startProxy } from '../faults/proxy.js';

const database = useDatabase();
const urlWith = (change) => Object.assign(new URL(database.url()), change).href;
const faultOf = async (options) => (await failureOf(database.boot(options))).faults[0];

describe('a password', () => {
  const secret = () => decodeURIComponent(new URL(database.url()).password);

  test('that is a function is asked anew for each connection', async () => {
    const password = vi.fn(async () => secret());
    const { tx, value, requiresNew } = await database.boot({
      url: urlWith({ password: '' }),
      connection: { password },
    });
    await tx.run(() => value('select 1').then(() => requiresNew(() => value('select 2'))));
    expect(password).toHaveBeenCalledTimes(2);
  });

  test('wins over that of the URL', async () => {
    const { value } = await database.boot({ url: urlWith({ password: 'old' }), connection: { password: secret() } });
    expect(await value('select 1')).toBe(1);
  });

  test('that cannot be fetched is a failed login, whatever its error says', async () => {
    const password = () => Promise.reject(new Error('the certificate of the token service has expired'));
    expect(await faultOf({ connection: { password } })).toMatchObject({
      code: 'DATABASE_LOGIN_FAILED',
      message: expect.stringContaining('its password function failed'),
    });
  });
});

test.each([
  { max: 5 },
  { connectionString: 'postgres://other' },
  { pasword: 'x' },
  { client_encoding: 'latin1' },
  { statement_timeout: '5s' },
])('the option %j is refused', (connection) => {
  expect(() => dataSource({ url: 'embedded', connection })).toThrow(/^INVALID_OPTION/);
});

describe.each([
  ['onConnect', (work) => work],
  ['verify', (work) => (client, done) => void work(client).then(() => done(), done)],
])('the hook %s', (name, asHook) => {
  /** The first connection, that of the boot, is set up at once. */
  async function bootWithStuckHook(connectionTimeoutMillis) {
    const hook = vi.fn(async () => {});
    const rig = await database.boot({
      pool: { max: 1 },
      connection: { [name]: asHook(hook), connectionTimeoutMillis },
    });
    (await rig.db.asPool().connect()).release(true);
    hook.mockImplementationOnce(forever);
    return { ...rig, hook, failure: failureOf(rig.value('select 1')) };
  }

  test('is named when it fails', async () => {
    const connection = { [name]: asHook((client) => client.query('set role nobody')) };
    expect((await faultOf({ connection })).message).toContain(`its ${name} failed: role "nobody"`);
  });

  test('does not keep its place in the pool if it never ends', async () => {
    const { failure, value } = await bootWithStuckHook(1000);
    expect((await failure).message).toContain('its set-up took more than 1000 ms');
    expect(await value('select 1')).toBe(1);
  });

  test('does not hold up the closing', async () => {
    const { app, hook, failure } = await bootWithStuckHook(0);
    await expect.poll(() => hook, EVENTUALLY).toHaveBeenCalledTimes(2);
    await app.close({ graceMs: 0 });
    expect(await failure).toMatchObject({ code: 'CONTAINER_CLOSED' });
  });
});

describe('beside a URL', () => {
  const merged = (query, options) => clientConfigOf('it', `postgres://shop@db.invalid/shop${query}`, options);

  test('a CA and a missing port are kept', () => {
    expect(merged('?sslmode=verify-full', { port: 6432, ssl: { ca: 'CA' } })).toMatchObject({
      host: 'db.invalid',
      port: 6432,
      ssl: { ca: 'CA' },
    });
  });

  test.each([
    ['?ssl=require', {}],
    ['', { ssl: 'require' }],
  ])('a word for ssl that pg does not know is refused: %s %j', (query, options) => {
    expect(() => merged(query, options)).toThrow(/^INVALID_OPTION: .*sslmode/);
  });

  test.each([
    ['', { host: 'other.invalid' }],
    ['?sslmode=disable', { ssl: { ca: 'CA' } }],
    ['?sslmode=verify-full', { ssl: false }],
    ['?sslmode=no-verify', { ssl: { ca: 'CA' } }],
  ])('%s is contradicted by %j', (query, options) => {
    expect(() => merged(query, options)).toThrow(/^INVALID_OPTION: .* contradicts its URL/);
  });
});

test.each(['sslmode=verify-full', 'sslmode=verify-full&sslrootcert=missing.pem'])('%s fails as TLS', async (search) => {
  expect(await faultOf({ url: urlWith({ search }) })).toMatchObject({ code: 'DATABASE_TLS_FAILED' });
});

test('a cancel request takes the same stream as its connection', async () => {
  const deadEnd = await startProxy(database.url());
  onTestFinished(() => deadEnd.close());
  deadEnd.meddle = (_, link) => link.cut();
  const { hostname, port } = new URL(database.url());
  class Tunnel extends Socket {
    connect() {
      return super.connect(Number(port), hostname);
    }
  }
  const { tx, db } = await database.boot({ url: deadEnd.url, connection: { stream: () => new Tunnel() } });
  const controller = new AbortController();
  const failure = failureOf(tx.run({ signal: controller.signal }, () => db.query('select pg_sleep(600)')));
  const sleepers = () => database.sessions(`wait_event = 'PgSleep'`);
  await expect.poll(sleepers, EVENTUALLY).toHaveLength(1);
  controller.abort();
  await failure;
  await expect.poll(sleepers, EVENTUALLY).toEqual([]);
});

test('a connection is replaced at its greatest age, but not in the middle of a transaction', async () => {
  const { tx, db, value } = await database.boot({ pool: { max: 1, maxAgeMs: 50 } });
  const pid = () => value('select pg_backend_pid()');
  const old = await tx.run(() => db.query('select pg_sleep(0.2)').then(pid));
  expect(await pid()).not.toBe(old);
});

describe('connections that have become read-only', () => {
  /** Boots with three idle connections that refuse writes, while new ones do not. */
  async function bootDemoted() {
    const rig = await database.boot({ pool: { max: 3 } });
    await database.query(`create or replace function demote() returns text language sql
      as $$ select set_config('default_transaction_read_only', 'on', false) $$`);
    const clients = await Promise.all([1, 2, 3].map(() => rig.db.asPool().connect()));
    // In this form the data source cannot see that the session changes, just as it cannot see a failover.
    await Promise.all(clients.map((client) => client.query('values (demote())')));
    for (const client of clients) client.release();
    await expect.poll(() => rig.db.asPool().idleCount, EVENTUALLY).toBe(3);
    return rig;
  }

  test.each([
    ['a lone write', ({ insert }) => insert(1)],
    ['a write that names read_only', ({ db }) => db.query('insert into item select 1 as read_only')],
    ['a transaction that starts with a write', ({ tx, insert }) => tx.run(() => insert(1))],
  ])('are replaced unnoticed by %s', async (_, write) => {
    await write(await bootDemoted());
    expect(await database.items()).toEqual([1]);
  });

  test('fail one transaction that has read from them, and no other', async () => {
    const { tx, value, insert } = await bootDemoted();
    const write = (n) => tx.run(() => value('select 1').then(() => insert(n)));
    await expect(write(1)).rejects.toMatchObject({ code: '25006' });
    await Promise.all([2, 3, 4].map(write));
    expect(await database.items()).toEqual([2, 3, 4]);
  });

  test('are not mistaken for a transaction that asked to be', async () => {
    const { tx, value, insert } = await database.boot({ pool: { max: 1 } });
    const pid = await value('select pg_backend_pid()');
    await expect(tx.run({ readOnly: true }, () => insert(1))).rejects.toMatchObject({ code: '25006' });
    expect(await value('select pg_backend_pid()')).toBe(pid);
  });
});
