import { EntityManager } from '@mikro-orm/postgresql';
import { expect, test, vi } from 'vitest';
import { failureOf, gate, Item, itemUnit, useDatabase } from '../rig.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

const database = useDatabase();
const conflict = `do $$ begin raise sqlstate '40001'; end $$`;

test('the loser of two serializable increments runs again from the top, with new entities and no old hooks', async () => {
  const { app, tx } = await database.boot({ beans: [itemUnit()] });
  const em = app.get(EntityManager);
  await database.query('insert into item values (1)');
  const bothRead = gate();
  const loaded = new Set();
  const heard = [];
  const increment = async () => {
    const item = await em.findOneOrFail(Item, 1);
    if (loaded.add(item).size === 2) bothRead.open();
    await bothRead.opened;
    item.count++;
    tx.afterCommit(() => heard.push(item.count));
    tx.afterRollback(() => heard.push('rolled back'));
  };
  const run = () => tx.run({ isolation: 'serializable', retry: 10 }, () => tx.run(increment));
  await Promise.all([run(), run()]);
  expect(await database.column('select count from item')).toEqual([2]);
  expect(loaded.size).toBeGreaterThan(2);
  expect(heard.toSorted((a, b) => a - b)).toEqual([1, 2]);
});

test('the victim of a deadlock is retried', async () => {
  const { tx, bump } = await database.boot({ connection: { options: '-c deadlock_timeout=20' } });
  await database.query('insert into item values (1), (2)');
  const locked = { 1: gate(), 2: gate() };
  const cross = (first, second) =>
    tx.run({ retry: 10 }, async () => {
      await bump(first).then(locked[first].open);
      await locked[second].opened;
      await bump(second);
    });
  await Promise.all([cross(1, 2), cross(2, 1)]);
  expect(await database.column('select count from item')).toEqual([2, 2]);
});

test('a conflict that only COMMIT finds is retried', async () => {
  const { tx, insert, value } = await database.boot();
  const [wrote, otherDone] = [gate(), gate()];
  const addCount = async (base) => insert(base + Number(await value('select count(*) from item')));
  const attempt = vi.fn(() => addCount(10).then(() => (wrote.open(), otherDone.opened)));
  const slow = tx.run({ isolation: 'serializable', retry: true }, attempt);
  await wrote.opened;
  await tx.run({ isolation: 'serializable' }, () => addCount(20)).then(otherDone.open);
  await slow;
  expect(attempt).toHaveBeenCalledTimes(2);
  expect(await database.items()).toEqual([11, 20]);
});

test.each([
  [true, 4],
  [1, 2],
  [{ times: 2, backoffMs: 0 }, 3],
  [false, 1],
  [undefined, 1],
])('retry: %j makes %i attempts, and only the last one’s hooks run', async (retry, attempts) => {
  const { tx, db } = await database.boot();
  const hook = vi.fn();
  const attempt = vi.fn(() => (tx.afterRollback(hook), db.query(conflict)));
  await expect(tx.run({ retry }, attempt)).rejects.toMatchObject({ code: '40001' });
  expect([attempt.mock.calls.length, hook.mock.calls.length]).toEqual([attempts, 1]);
});

test('a conflict is retried also when it was swallowed or wrapped', async () => {
  const { tx, db } = await database.boot();
  const attempt = vi
    .fn(() => 'done')
    .mockImplementationOnce(() => db.query(conflict).catch(() => {}))
    .mockImplementationOnce(() => db.query(conflict).catch((cause) => Promise.reject(new Error('wrapped', { cause }))));
  expect(await tx.run({ retry: true }, attempt)).toBe('done');
});

test('a unique violation is not retried, and nor is a joined call', async () => {
  const { tx, db } = await database.boot();
  const duplicate = vi.fn(() => db.query('insert into item values (1), (1)'));
  const joined = vi.fn(() => db.query(conflict));
  await failureOf(tx.run({ retry: true }, duplicate));
  await failureOf(tx.run(() => tx.run({ retry: true }, joined)));
  expect([duplicate.mock.calls.length, joined.mock.calls.length]).toEqual([1, 1]);
});

test('the pauses double, up to a limit', async () => {
  const { tx, db } = await database.boot();
  const random = vi.spyOn(Math, 'random').mockReturnValue(0.125);
  const timers = vi.spyOn(globalThis, 'setTimeout');
  await failureOf(tx.run({ retry: { times: 9, backoffMs: 1 } }, () => db.query(conflict)));
  const pauses = timers.mock.calls.map(([, ms]) => ms * 8).filter((ms) => ms <= 1000);
  for (const spy of [random, timers]) spy.mockRestore();
  expect(pauses).toEqual([1, 2, 4, 8, 16, 32, 64, 100, 100]);
});
