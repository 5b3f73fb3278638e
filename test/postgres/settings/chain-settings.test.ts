import { UserTransaction } from 'beanwright';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failureOf, thrower, useDatabase } from '../../transactions/rig.js';
import { startProxy } from '../faults/proxy.js';

const database = useDatabase();
const conflict = { code: 'TX_SETTINGS_CONFLICT' };

async function boot(options) {
  const rig = await database.boot({ pool: { max: 2 }, ...options });
  return {
    ...rig,
    as: (tenant, work) => rig.db.withSettings({ 'app.tenant': tenant }, work),
    tenant: () => rig.value(`select coalesce(current_setting('app.tenant', true), '')`),
  };
}

describe('withSettings', () => {
  test('costs no round trip', async () => {
    const proxy = await startProxy(database.url());
    onTestFinished(() => proxy.close());
    const { tx, as, insert, value, nested } = await boot({ url: proxy.url });
    const packetsOf = async (work) => {
      let count = 0;
      proxy.meddle = () => count++;
      await work();
      return count;
    };
    const program = async (n) => {
      await value('select 1');
      await insert(n);
      await tx.run(() => nested(() => insert(n + 1)));
    };
    expect(await packetsOf(() => as('north', () => program(1)))).toBe(await packetsOf(() => program(3)));
  });

  test('reaches hooks and detached work, and ends with its call', async () => {
    const { tx, as, tenant } = await boot();
    const seen = [];
    const note = async () => void seen.push(await tenant());
    await as('north', () => tx.run(() => (tx.beforeCommit(note), tx.afterCommit(note), tx.detach(note))));
    await note();
    expect(seen).toEqual(['north', 'north', 'north', '']);
  });

  test.each([`o'neil`, 'back\\slash', `'); commit; --`, '$1 ☃', ''])(
    'passes on the value %j as it is',
    async (name) => {
      const { tx, as, tenant } = await boot();
      expect([await as(name, tenant), await as(name, () => tx.run(tenant))]).toEqual([name, name]);
    },
  );

  test('adds to the outer settings, and shows them in a fixed order', async () => {
    const { db, as } = await boot();
    const inner = () => db.withSettings({ 'App.Tenant': 7, 'app.admin': false }, () => JSON.stringify(db.settings));
    expect(db.withSettings({ role: 'reader' }, () => as('north', inner))).toBe(
      '{"app.admin":"false","app.tenant":"7","role":"reader"}',
    );
  });

  test.each([
    { 'app.tenant': undefined },
    { 'app.tenant': null },
    { 'a b': 'c' },
    { transaction_read_only: 'off' },
    new Map(),
  ])('refuses %o', async (settings) => {
    const { db } = await boot();
    expect(() => db.withSettings(settings, () => {})).toThrow(/^INVALID_OPTION/);
  });

  test('runs nothing if the server refuses a setting', async () => {
    const { tx, db, insert } = await boot();
    const asNobody = (work) =>
      expect(db.withSettings({ role: 'no such role' }, work)).rejects.toThrow('does not exist');
    await asNobody(() => insert(1));
    await asNobody(() => db.query('insert into item values (2)'));
    await asNobody(() => tx.run(() => insert(3)));
    expect(await database.items()).toEqual([]);
  });

  test('leaves room for SET TRANSACTION, and outlasts a rollback to a savepoint', async () => {
    const { tx, db, as, tenant, nested } = await boot();
    const work = async () => {
      await db.query('set transaction isolation level serializable');
      await failureOf(nested(() => tenant().then(thrower(new Error()))));
      return tenant();
    };
    expect(await as('north', () => tx.run(work))).toBe('north');
  });

  test('refuses what it cannot keep apart', async () => {
    const { app, tx, db, as, tenant } = await boot();
    await expect(as('north', () => tx.run(() => as('south', tenant)))).rejects.toMatchObject(conflict);
    await expect(as('north', () => db.query('vacuum item'))).rejects.toMatchObject(conflict);
    await expect(as('north', () => db.query('begin; commit; select 1'))).rejects.toMatchObject(conflict);
    const suspended = (work) => tx.run({ propagation: 'NOT_SUPPORTED' }, work);
    await suspended(async () => {
      const manual = app.get(UserTransaction);
      await as('north', () => manual.begin().then(tenant));
      await expect(tenant()).rejects.toMatchObject(conflict);
      await manual.rollback();
    });
    expect(await as('north', () => tx.run(() => suspended(() => as('south', () => tx.run(tenant)))))).toBe('south');
  });
});

test.each([
  ['call twice(1)', []],
  ['call twice($1)', [1]],
])('a procedure that commits never goes on without its settings: %s', async (text, values) => {
  const { db, value } = await boot();
  await db.query(`create table if not exists seen (tenant text); truncate seen;
    create or replace procedure twice(n int) language plpgsql as $$ begin
      if n = 1 then commit; end if;
      insert into seen values (current_setting('app.tenant', true));
    end $$`);
  const asNorth = (...query) => db.withSettings({ 'app.tenant': 'north' }, () => db.query(...query));
  await expect(asNorth(text, values)).rejects.toMatchObject({ code: 'TX_SETTINGS_CONFLICT' });
  await asNorth('call twice($1)', [0]);
  await new (db.asDriver().Pool)({ options: '-c app.tenant=south' }).query(text, values);
  expect(await value('select array_agg(tenant order by tenant) from seen')).toEqual(['north', 'south']);
});

describe('what a borrower leaves in its session does not reach the next', () => {
  const state = `select json_build_array(current_user, current_setting('search_path'), to_regclass('pg_temp.mine'),
    coalesce(current_setting('app.tenant', true), ''), array(select pg_listening_channels()),
    (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()),
    (select count(*) from pg_prepared_statements), (select count(*) from pg_cursors where is_holdable))`;

  test.each([
    'set role pg_read_all_data',
    '/* why */ SET search_path = elsewhere',
    `select set_config('app.tenant', 'north', false)`,
    `do $$ begin perform set_config('app.tenant', 'north', false); end $$`,
    `update pg_settings set setting = 'elsewhere' where name = 'search_path'`,
    'select pg_advisory_lock(7)',
    'create temp table mine ()',
    'listen news',
    'prepare mine as select 1',
    'declare mine cursor with hold for select 1',
  ])('%s', async (text) => {
    const { tx, db, value } = await boot({ pool: { max: 1 } });
    const clean = await value(state);
    const borrowers = [
      () => db.query(text),
      () => tx.run(() => db.query(text)),
      () => failureOf(tx.run(() => db.query(text).then(thrower(new Error())))),
      () =>
        db
          .asPool()
          .connect()
          .then((client) => client.query(text).finally(client.release)),
    ];
    for (const borrow of borrowers) {
      await borrow();
      expect(await value(state)).toEqual(clean);
    }
  });

  test.each(['discard all', 'deallocate all', 'reset all'])('nor does what it undoes: %s', async (text) => {
    const onConnect = (client) => client.query('set search_path = mine');
    const named = { name: 'path', text: 'show search_path' };
    for (const connection of [{ options: '-c search_path=mine' }, { onConnect }]) {
      const { db } = await boot({ pool: { max: 1 }, connection });
      await db.query(named);
      await db.query(text);
      expect((await db.query(named)).rows).toEqual([{ search_path: 'mine' }]);
    }
  });

  test('and a lone SET, which so has no effect, is warned of once', async () => {
    const { db, logged } = await boot();
    await db.query(`set names 'utf8';`);
    for (const tenant of ['north', 'south']) await db.query(`set app.tenant = '${tenant}'`);
    expect(logged).toMatchObject([
      { level: 'warn', message: expect.stringContaining('"set app.tenant = ?" has no lasting') },
    ]);
  });
});
