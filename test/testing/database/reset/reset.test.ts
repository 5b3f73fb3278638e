import { finished } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { describe, expect, test } from 'vitest';
import { connect, copyId, dump, open, values } from '../probes.js';
import { AWKWARD_SCHEMA } from './awkward-schema.js';

const setup = AWKWARD_SCHEMA;

describe('in place', () => {
  test.each([
    ['one of two equal rows', `delete from keyless where ctid = (select min(ctid) from keyless where n = 1)`],
    ['rows that moved between partitions', 'update parted set n = 5 - n'],
    ['a cascade around a cycle', 'delete from hen'],
    ['a sequence moved by a rolled-back insert', 'begin; insert into hen default values; rollback'],
    ['an unused sequence that was repositioned', `select setval('unused', 99, false)`],
    ['an upsert', 'insert into hen (id, n) values (1, 9), (9, 9) on conflict (id) do update set n = 9'],
    ['enough rows to need a vacuum', 'insert into keyless select generate_series(1, 5000)'],
    ['a write beside a temporary table', 'create temp table t (id serial primary key); drop table t; delete from base'],
    ["a write under another role's rights", 'set local role pg_write_all_data; delete from keyless'],
  ])('restores %s', async (_, sql) => {
    const db = await open({ setup });
    const [seeded, copy] = [await dump(db), await copyId(db)];
    await db.query(sql);
    expect(await dump(db)).not.toEqual(seeded);
    await db.reset();
    expect([await dump(db), await copyId(db)]).toEqual([seeded, copy]);
  });

  test('restores a database that publishes all its tables, and keeps its log out of that', async () => {
    const db = await open({
      setup: 'create table note (id int primary key); create publication changes for all tables',
    });
    const copy = await copyId(db);
    await db.query('insert into note values (1)');
    await db.reset();
    expect([await db.count('note'), await copyId(db)]).toEqual([0, copy]);
    expect(await values(db, `select tablename from pg_publication_tables where tablename ~ 'undo'`)).toEqual([]);
  });

  test('restores what another connection copied in, and leaves that connection working', async () => {
    const db = await open({ setup });
    const other = await connect(db.url);
    await finished(other.query(copyStreams.from('copy parted (n) from stdin')).end('1\n7\n'));
    await other.query(`select nextval('cached')`);
    await db.reset();
    expect(await db.count('parted')).toBe(4);
    expect(await values(other, `select nextval('cached')`)).toEqual(['1']);
  });

  test('keeps the seeds and the migration history of 100 tables in a ring of foreign keys', async () => {
    const each = (sql: (i: number) => string) => Array.from({ length: 100 }, (_, i) => sql(i)).join(';');
    const db = await open({
      setup: `create table migrations as select 'initial' as name;
        ${each((i) => `create table t${i} (id serial primary key, next integer); insert into t${i} (next) values (1)`)};
        ${each((i) => `alter table t${i} add foreign key (next) references t${(i + 1) % 100}`)}`,
    });
    const [seeded, copy] = [await dump(db), await copyId(db)];
    await db.query('insert into t1 (next) values (1); insert into t0 (next) values (2); update t99 set next = 2');
    await db.reset();
    expect([await dump(db), await copyId(db)]).toEqual([seeded, copy]);
    expect(await values(db, 'insert into t1 (next) values (1) returning id')).toEqual([2]);
  });
});

describe('by a new copy', () => {
  const small = `
    create table note (n integer);
    insert into note values (1), (1);
    create materialized view total as select count(*) from note;
    create table guarded as select 1 as n;
    create function bump() returns trigger language plpgsql as 'begin new.n := new.n + 1; return new; end';
    create trigger bump before insert on guarded for each row execute function bump();
    alter table guarded enable always trigger bump;
    select lo_from_bytea(4242, 'seed');
    do $$ begin execute format('alter database %I set search_path = public, "Odd, Schema"', current_database()); end $$`;

  test.each([
    ['a new table', 'create table extra ()'],
    ['a dropped table', 'drop table guarded'],
    ['a new column', 'alter table note add extra integer default 1'],
    [
      'disabled triggers',
      'alter table note disable trigger all; delete from note; alter table note enable trigger all',
    ],
    ['DDL on a replica', 'set local session_replication_role = replica; create table extra ()'],
    ['a rewritten table', 'alter table note alter n type integer using n + 1'],
    ['a replaced function', `create or replace function bump() returns trigger language plpgsql as 'begin end'`],
    ['a new materialized view', 'create materialized view other as select 1; refresh materialized view other'],
    [
      'a write to a table while it was a partition',
      `create table whole (n integer) partition by list (n); alter table whole attach partition note default;
       insert into whole values (7); alter table whole detach partition note; drop table whole`,
    ],
    ['a table whose trigger always fires', 'delete from guarded'],
    ['TRUNCATE under an old snapshot', 'begin isolation level repeatable read; truncate note; commit'],
    ['a large object', `select lo_put(4242, 0, 'changed')`],
    ['a database setting', `do $$ begin execute format('alter database %I reset all', current_database()); end $$`],
  ])('restores %s', async (_, sql) => {
    const db = await open({ setup: small });
    const [seeded, copy] = [await dump(db), await copyId(db)];
    await db.query(sql);
    await db.reset();
    expect(await copyId(db)).not.toBe(copy);
    expect(await dump(db)).toEqual(seeded);
    expect(await values(db, `select encode(lo_get(4242), 'escape')`)).toEqual(['seed']);
    expect(await values(db, 'show search_path')).toEqual(['public, "Odd, Schema"']);
  });

  test('leaves a pool with no listener for errors working', async () => {
    const db = await open({ setup: small });
    const pool = new pg.Pool({ connectionString: db.url });
    await pool.query('drop table guarded');
    await db.reset();
    expect(await values(pool, 'table guarded').finally(() => pool.end())).toEqual([1]);
  });

  test.each([
    'delete from note; refresh materialized view total',
    'refresh materialized view total with no data',
    'create table if not exists note (); create schema if not exists public; delete from note',
    'create table passing as table note; drop table passing; delete from note',
  ])('is not needed after %s', async (sql) => {
    const db = await open({ setup: small });
    const [seeded, copy] = [await dump(db), await copyId(db)];
    await db.query(sql);
    await db.reset();
    expect([await dump(db), await copyId(db)]).toEqual([seeded, copy]);
  });

  test('removes the index that a failed concurrent build left, and then resets in place again', async () => {
    const db = await open({ setup: small });
    await expect(db.query('create unique index concurrently on note (n)')).rejects.toThrow('unique index');
    await db.reset();
    expect(await values(db, `select indexname from pg_indexes where tablename = 'note'`)).toEqual([]);

    const copy = await copyId(db);
    await db.query('delete from note');
    await db.reset();
    expect([await db.count('note'), await copyId(db)]).toEqual([2, copy]);
  });
});

describe('other connections', () => {
  test('an open transaction and a running statement are ended, and do not block', async () => {
    const db = await open({ setup });
    const seeded = await dump(db);
    const [idle, busy] = [await connect(db.url), await connect(db.url)];
    await db.query('delete from keyless');
    await idle.query('begin; delete from hen; lock table keyless');
    const sleeping = busy.query('delete from base; select pg_sleep(600)').catch((error: unknown) => error);
    await expect
      .poll(() =>
        values(db, `select 1 from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()`),
      )
      .toEqual([1]);

    await db.reset();
    expect(await dump(db)).toEqual(seeded);
    expect(await sleeping).toMatchObject({ code: '57P01' });
    await expect(idle.query('commit')).rejects.toThrow(/connection/i);
  });

  test('writes that race with resets are undone by the next one', async () => {
    const db = await open({ setup });
    const seeded = await dump(db);
    const writer = await connect(db.url);
    const write = async () => {
      for (let i = 0; i < 150; i++) await writer.query('insert into keyless values (9); update base set n = n + 1');
    };
    // A reset may end the writer's connection.
    const writing = write().catch(() => {});
    for (let i = 0; i < 30; i++) await db.reset();
    await writing;
    await db.reset();
    expect(await dump(db)).toEqual(seeded);
  });
});
