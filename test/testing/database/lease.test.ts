import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { withClient } from '../../../src/embedded/with-client.js';
import { leaseDatabase } from '../../../src/testing/database/lease.js';
import type { SetupStep } from '../../../src/testing/database/setup-step.js';
import { valuesAt } from '../../embedded/scratch.js';
import { values } from './probes.js';

const createNote = (url: string) =>
  withClient(url, async (client) => {
    await client.query('create table note (id integer primary key)');
  });
const steps: SetupStep[] = [{ fingerprint: 'lease test: note', run: createNote }];

async function lease(...args: Parameters<typeof leaseDatabase>) {
  const leased = await leaseDatabase(...args);
  onTestFinished(() => leased.release());
  return leased;
}

describe('leases', () => {
  test('that overlap have a database each', async () => {
    const leases = await Promise.all([1, 2, 3, 4].map(() => lease(steps)));
    await Promise.all(leases.map((each) => each.query('insert into note values (1)')));
    expect(await Promise.all(leases.map((each) => each.count('note')))).toEqual([1, 1, 1, 1]);
  });

  test('that follow each other get the same database and pool, clean, even after DDL', async () => {
    const first = await lease(steps);
    await first.query('insert into note values (1); create table extra ()');
    await first.release();
    const second = await lease(steps);
    expect(second.database).toBe(first.database);
    expect(second.pool).toBe(first.pool);
    expect(await second.count('note')).toBe(0);
  });

  test('in different slots never share a database', async () => {
    const first = await lease(steps, 'orders');
    await first.release();
    expect((await lease(steps, 'billing')).url).not.toBe(first.url);
  });

  test('with no fingerprint reuse a set-up by its identity', async () => {
    const run = vi.fn(createNote);
    const identity = {};
    await Promise.all([1, 2].map(() => lease([{ fingerprint: undefined, identity, run: (url) => run(url) }])));
    expect(run).toHaveBeenCalledTimes(1);
    await lease([{ fingerprint: undefined, identity: {}, run }]);
    expect(run).toHaveBeenCalledTimes(2);
  });

  test('of many set-ups do not pile up databases', async () => {
    const first = await lease([{ fingerprint: undefined, run: async () => {} }]);
    await first.release();
    for (let i = 0; i < 16; i++) await (await lease(steps, `slot ${i}`)).release();
    await expect(valuesAt(first.url, 'select 1')).rejects.toMatchObject({ code: '3D000' });
  });
});

describe('the pool', () => {
  test('keeps its connection between leases, but none of its session state', async () => {
    const first = await lease(steps);
    const named = { name: 'backend', text: 'select pg_backend_pid() as pid' };
    const { rows: before } = await first.query(named);
    await first.query(`
      set timezone = 'Asia/Tokyo'; create temp table note (id integer); listen news; select pg_advisory_lock(1);
      declare reading cursor with hold for select 1; set role pg_monitor`);
    await first.release();

    const second = await lease(steps);
    expect((await second.query(named)).rows).toEqual(before);
    const remains = await values(
      second,
      `select 'setting' where current_setting('timezone') = 'Asia/Tokyo'
       union all select 'role' where current_user = 'pg_monitor'
       union all select 'table' where to_regclass('pg_temp.note') is not null
       union all select 'channel' from pg_listening_channels()
       union all select 'cursor' from pg_cursors where name = 'reading'
       union all select 'lock' from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()`,
    );
    expect(remains).toEqual([]);
  });

  test('forgets a statement prepared in SQL, and a transaction left on an idle connection', async () => {
    const db = await lease(steps);
    for (const sql of ['prepare mine as select 1', 'begin; insert into note values (1)']) {
      await db.query(sql);
      await db.reset();
      await db.query(sql);
      await db.reset();
    }
    expect(await db.count('note')).toBe(0);
  });

  test('takes back a connection that a test abandoned in a transaction', async () => {
    const first = await lease(steps);
    const abandoned = await first.pool.connect();
    await abandoned.query('begin; insert into note values (1)');
    await first.release();

    const second = await lease(steps);
    await expect(abandoned.query('commit')).rejects.toThrow('not queryable');
    abandoned.release();
    await second.query('insert into note values (1)');
    expect(second.pool.totalCount).toBe(second.pool.idleCount);
  });
});
