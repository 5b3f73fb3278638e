import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, serial, text } from 'drizzle-orm/pg-core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { testDatabase } from '../../../src/testing/database/test-database.js';
import { connect, open, values } from './probes.js';

const setup = `create table note (id serial primary key, text text not null); insert into note (text) values ('seed')`;

test('serves a Drizzle project that has no container', async () => {
  const notes = pgTable('note', { id: serial().primaryKey(), text: text().notNull() });
  const db = await open({ setup });
  const orm = drizzle(db.url);
  onTestFinished(() => orm.$client.end());

  for (const attempt of ['first', 'second']) {
    expect(await orm.select().from(notes)).toEqual([{ id: 1, text: 'seed' }]);
    await orm.transaction(async (transaction) => {
      await transaction.insert(notes).values({ text: attempt });
      await transaction.delete(notes).where(eq(notes.id, 1));
    });
    expect((await db.query('table note')).rows).toEqual([{ id: 2, text: attempt }]);
    await db.reset();
  }
});

test('`await using` closes it, and it then refuses work', async () => {
  let escaped;
  {
    await using db = await testDatabase({ setup });
    escaped = db;
  }
  for (const call of [() => escaped.query('select 1'), () => escaped.count('note'), () => escaped.reset()]) {
    await expect(call()).rejects.toMatchObject({ code: 'TEST_DATABASE_CLOSED' });
  }
  await escaped.close();
});

test('count takes plain, qualified and quoted names, and lists the tables for any other', async () => {
  const db = await open({
    setup: `create table "user" as select 1; create schema "My App"; create table "My App"."Order" as values (1), (2)`,
  });
  const names = ['user', 'public.user', 'My App.Order', '"My App"."Order"'];
  expect(await Promise.all(names.map((name) => db.count(name)))).toEqual([1, 1, 2, 2]);
  for (const name of ['users', '', 'a.b.c.d', '"user"; select 1', '.', 'a.']) {
    await expect(db.count(name)).rejects.toThrow(/^INVALID_OPTION.*"My App"."Order", "user"/);
  }
});

describe('with fake timers', () => {
  test('opening, querying, resetting and closing all complete', async () => {
    vi.useFakeTimers({ now: 0 });
    onTestFinished(() => void vi.useRealTimers());
    const db = await testDatabase({ setup, fixtures: [{ note: [{ text: 'fixture' }] }, async () => {}] });
    for (const change of ['delete from note', 'drop table note']) {
      await db.query(change);
      await db.reset();
      expect(await db.count('note')).toBe(2);
    }
    await db.close();
    expect(vi.getTimerCount()).toBe(0);
  });

  test('a faked nextTick is named at once', async () => {
    const db = await open({ setup });
    // Vitest will not fake it in a child process, so this does what Jest does.
    const { nextTick } = process;
    process.nextTick = Object.assign(() => {}, { clock: {} });
    const calls = Promise.allSettled([db.query('select 1'), db.reset(), db.close(), testDatabase()]);
    const outcomes = await calls.finally(() => (process.nextTick = nextTick));
    for (const outcome of outcomes) {
      expect(outcome).toMatchObject({ reason: { code: 'TIMERS_FAKED', message: expect.stringContaining('nextTick') } });
    }
  });
});

describe('a set-up', () => {
  test('in SQL may hold statements that refuse a transaction', async () => {
    const db = await open({ setup: `${setup}; create index concurrently by_text on note (text)` });
    expect(await values(db, `select to_regclass('by_text')::text`)).toEqual(['by_text']);
  });

  test('in SQL that fails is reported with its line', async () => {
    await expect(open({ setup: 'select 1;\n\ncreate table a (\n  b intger\n)' })).rejects.toThrow(
      'SETUP_FAILED: The setup SQL, line 4: type "intger" does not exist',
    );
  });

  test('that throws is reported without the password, and is tried again', async () => {
    const flaky = vi
      .fn(async (_url: string) => {})
      .mockImplementationOnce(async (url) => {
        throw new Error(`cannot migrate ${url}`);
      });
    await expect(open({ setup: flaky })).rejects.toThrow(/^SETUP_FAILED.*cannot migrate postgres:\/\/[^:]+:…@/);
    await open({ setup: flaky });
    expect(flaky).toHaveBeenCalledTimes(2);
  });

  test.each([
    ['SQL', 'begin; create table lost ()'],
    ['a function', async (url: string) => (await connect(url)).query('begin; create table lost ()')],
  ])('in %s that never commits is refused', async (_, uncommitted) => {
    await expect(open({ setup: uncommitted })).rejects.toThrow(/^SETUP_FAILED.*would be lost/);
  });
});

test.each([null, 'create table a ()', { setup: 1 }, { url: 'postgres://127.0.0.1/app' }, { fixtures: 'seed.sql' }])(
  'the options %j are refused',
  async (options) => {
    await expect(testDatabase(options as never)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  },
);
