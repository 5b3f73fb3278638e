import { once } from 'node:events';
import { EntityManager } from '@mikro-orm/postgresql';
import { qualified } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { failureOf, Item, itemUnit, useDatabase } from '../transactions/rig.js';
import { startProxy } from './faults/proxy.js';

const database = useDatabase();

describe('query', () => {
  test.each([
    ['by itself', (_, work) => work()],
    ['as the first statement of a transaction', (tx, work) => tx.run(work)],
  ])("has pg's shape %s", async (_, within) => {
    const { tx, db } = await database.boot();
    const query = (...args) => within(tx, () => db.query(...args));
    expect(await query('select $1::int as n', [1])).toMatchObject({ command: 'SELECT', rowCount: 1, rows: [{ n: 1 }] });
    expect((await query({ text: 'select 1, 2', rowMode: 'array' })).rows).toEqual([[1, 2]]);
    expect(await query('insert into item values (1), (2)')).toMatchObject({ command: 'INSERT', rowCount: 2 });
    expect(await query('select 1 as n; delete from item')).toMatchObject([{ rows: [{ n: 1 }] }, { rowCount: 2 }]);
    expect((await query('-- nothing')).rows).toEqual([]);
    await expect(query('select nope')).rejects.toMatchObject({ code: '42703', position: '8' });
  });

  test.each([
    ['by itself', (_, work) => work()],
    ['in a transaction', (tx, work) => tx.run(work)],
  ])('fails %s with a stack that shows the caller', async (_, within) => {
    const { tx, db } = await database.boot();
    async function first() {
      await db.query('select nope');
    }
    async function later() {
      await db.query('select 1');
      await db.query('select nope');
    }
    for (const caller of [first, later]) expect((await failureOf(within(tx, caller))).stack).toContain(caller.name);
  });

  test('runs statements that cannot be in a transaction', async () => {
    const { db } = await database.boot();
    expect(await db.query('vacuum item')).toMatchObject({ command: 'VACUUM' });
  });

  test('sees pending entity changes', async () => {
    const { app, tx, value } = await database.boot({ beans: [itemUnit()] });
    await tx.run(async () => {
      const item = app.get(EntityManager).create(Item, { n: 1, count: 1 });
      expect(await value('select count from item')).toBe(1);
      item.count = 2;
      expect(await value('select count from item')).toBe(2);
    });
  });

  test.each([
    ['no text', [undefined]],
    ['values that are no list', ['select $1', 1]],
    ['a callback', ['select 1', () => {}]],
    ['a callback after the values', ['select $1', [1], () => {}]],
    ['a callback in the query', [{ text: 'select 1', callback() {} }]],
    ['a cursor', [{ text: 'select 1', submit() {} }]],
  ])('refuses %s', async (_, args) => {
    const { db } = await database.boot();
    await expect(db.query(...args)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  });

  test('refuses to end a transaction of the container, before anything is sent', async () => {
    const { tx, db, insert } = await database.boot();
    await tx.run(async () => {
      await insert(1);
      for (const text of ['commit', 'END', 'rollback', 'begin', 'select 1; commit', `/* /* */ ' */ commit -- '`]) {
        await expect(db.query(text)).rejects.toMatchObject({ code: 'TX_MANAGED' });
      }
      tx.setRollbackOnly();
    });
    expect(await database.items()).toEqual([]);
  });

  test('with no transaction, runs a whole script but never leaves a transaction on a pooled connection', async () => {
    const { db, insert } = await database.boot({ pool: { max: 1 } });
    await db.query('begin; insert into item values (1); commit');
    await expect(db.query('begin')).rejects.toMatchObject({ code: 'TX_MANAGED' });
    await expect(db.query('begin; insert into item values (2)')).rejects.toMatchObject({ code: 'TX_MANAGED' });
    await expect(db.query('begin; insert into item values (1); commit')).rejects.toMatchObject({ code: '23505' });
    await insert(3);
    expect(await database.items()).toEqual([1, 3]);
  });

  test('a write that pg has given up on has an unknown outcome', async () => {
    const { db } = await database.boot();
    const write = db.query({ text: 'insert into item select 1 from pg_sleep(600)', query_timeout: 1 });
    await expect(write).rejects.toMatchObject({ code: 'TX_OUTCOME_UNKNOWN', cause: { message: 'Query read timeout' } });
  });

  test('does not pass on a connection whose statement pg has given up on', async () => {
    const { db, value } = await database.boot({ pool: { max: 1 } });
    const pid = await value('select pg_backend_pid()');
    await failureOf(db.query({ text: 'select pg_sleep(0.3)', query_timeout: 1 }));
    expect(await value('select pg_backend_pid()')).not.toBe(pid);
  });
});

describe('several data sources', () => {
  const second = useDatabase();

  async function boot() {
    const rig = await database.boot({ beans: [dataSource({ name: 'archive', url: second.url() })] });
    const archive = rig.app.get(qualified(DataSource, 'archive'));
    return { ...rig, archive, archiveItem: (n) => archive.query('insert into item values ($1)', [n]) };
  }
  const both = async () => [await database.items(), await second.items()];

  test('a transaction may read from all and write to any one', async () => {
    const { tx, db, archive, insert, archiveItem } = await boot();
    await tx.run(() => archive.query('select from item').then(() => insert(1)));
    await tx.run(() => archiveItem(2).then(() => db.query('select from item')));
    expect(await both()).toEqual([[1], [2]]);
  });

  test.each(['insert into item values (2)', 'do $$ begin insert into item values (2); end $$'])(
    'one that writes to two is rolled back in both: %s',
    async (text) => {
      const { call, archive, insert } = await boot();
      await expect(call('move', {}, () => insert(1).then(() => archive.query(text)))).rejects.toThrow(
        /^TX_MULTIPLE_WRITERS: the transaction of move .* the data source and the data source "archive"/,
      );
      expect(await both()).toEqual([[], []]);
    },
  );

  test('a write through a foreign table counts', async () => {
    const { hostname, port, pathname, username, password } = new URL(database.url());
    await using hub = await testDatabase({ setup: 'create extension postgres_fdw' });
    await hub.query(`
      create server main foreign data wrapper postgres_fdw
        options (host '${hostname}', port '${port}', dbname '${pathname.slice(1)}');
      create user mapping for current_user server main options (user '${username}', password '${password}');
      create foreign table item (n int, count int) server main`);
    const { app, tx, insert } = await database.boot({ beans: [dataSource({ name: 'hub', url: hub.url })] });
    const remote = (text) => app.get(qualified(DataSource, 'hub')).query(text);
    await tx.run(() => insert(1).then(() => remote('select from item')));
    await expect(tx.run(() => insert(2).then(() => remote('insert into item values (3, 0)')))).rejects.toMatchObject({
      code: 'TX_MULTIPLE_WRITERS',
    });
    expect(await database.items()).toEqual([1]);
    await app.close();
  });

  test('a notification on the second is sent only if the write commits', async () => {
    const { tx, db, archive } = await boot();
    const listener = await archive.asPool().connect();
    await listener.query('listen news');
    const heard = once(listener, 'notification');
    const announce = (payload, rows) =>
      tx.run(() =>
        archive.query(`notify news, '${payload}'`).then(() => db.query(`insert into ticket values ${rows}`)),
      );
    await expect(announce('refused', '(1), (1)')).rejects.toMatchObject({ code: '23505' });
    await announce('kept', '(1)');
    expect(await heard).toMatchObject([{ payload: 'kept' }]);
  });

  test('the loss of a reader after the write has committed does not fail the call', async () => {
    const proxy = await startProxy(second.url());
    onTestFinished(() => proxy.close());
    const beans = [dataSource({ name: 'archive', url: proxy.url, pool: { max: 1 } })];
    const { app, tx, insert, logged } = await database.boot({ beans });
    const read = () => app.get(qualified(DataSource, 'archive')).query('select');
    proxy.when('commit', (link) => link.cut());
    await tx.run(() => read().then(() => insert(1)));
    await read();
    expect(await database.items()).toEqual([1]);
    expect(logged).toMatchObject([{ level: 'error', message: expect.stringContaining('"archive"') }]);
  });

  test('the second write can go in a REQUIRES_NEW call or a hook', async () => {
    const { tx, insert, archiveItem, requiresNew } = await boot();
    await tx.run(async () => {
      await insert(1);
      await requiresNew(() => archiveItem(2));
      tx.afterCommit(() => archiveItem(3));
    });
    expect(await both()).toEqual([[1], [2, 3]]);
  });

  test('a failure in the one that is read dooms the write, unless a savepoint holds it', async () => {
    const { tx, archive, insert, nested } = await boot();
    const fail = () => archive.query('select 1 / 0');
    await expect(tx.run(() => insert(1).then(() => failureOf(fail())))).rejects.toMatchObject({
      code: 'TX_ROLLED_BACK',
    });
    await tx.run(() => insert(2).then(() => failureOf(nested(() => insert(3).then(fail)))));
    expect(await both()).toEqual([[2], []]);
  });

  test('two containers do not share a transaction', async () => {
    const [one, other] = [await database.boot(), await second.boot()];
    await one.tx.run(async () => {
      await Promise.all([one.insert(1), other.insert(2)]);
      one.tx.setRollbackOnly();
    });
    expect(await both()).toEqual([[], [2]]);
  });
});
