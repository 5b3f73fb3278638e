import { EntityManager } from '@mikro-orm/postgresql';
import { Bean, Transactional } from 'beanwright';
import { expect, test, vi } from 'vitest';
import { failureOf, gate, Item, itemUnit, thrower, useDatabase } from '../rig.js';

const database = useDatabase();
const boom = new Error('boom');

@Bean()
class Sync {
  @Transactional() required(body) {
    return body();
  }
  @Transactional({ propagation: 'NESTED' }) nested(body) {
    return body();
  }
  @Transactional({ propagation: 'MANDATORY' }) mandatory() {}
}

async function boot() {
  const rig = await database.boot({ beans: [Sync, itemUnit()] });
  return { ...rig, sync: rig.app.get(Sync), em: rig.app.get(EntityManager) };
}

test('a result, an error and a refusal all stay synchronous, and so do the hooks', async () => {
  const { sync, tx } = await boot();
  const hook = vi.fn();
  expect(sync.required(() => (tx.afterCommit(hook), 42))).toBe(42);
  expect(hook).toHaveBeenCalledOnce();
  expect(() => sync.required(thrower(boom))).toThrow(boom);
  expect(() => sync.mandatory()).toThrow(/^TX_REQUIRED/);
});

test('a plain method that returns a promise is followed to its end', async () => {
  const { sync, insert } = await boot();
  await sync.required(() => insert(1));
  await sync.required(() => sync.nested(() => insert(2)));
  expect(await database.items()).toEqual([1, 2]);
});

test('writes left in a transaction of its own are an error that says what to do', async () => {
  const { app, sync, tx, em, insert } = await boot();
  const leftovers = [
    () => void em.create(Item, { n: 1 }),
    () => void insert(2).catch(() => {}),
    () => tx.beforeCommit(async () => insert(3)),
  ];
  for (const body of leftovers) expect(() => sync.required(body)).toThrow(/^TX_NOT_ASYNC: Sync.required .* async\.$/);
  await app.close();
  expect(await database.items()).toEqual([]);
});

test('writes left in the transaction of a caller commit with it', async () => {
  const { sync, tx, em } = await boot();
  await tx.run(() => expect(sync.required(() => em.create(Item, { n: 1 }).n)).toBe(1));
  expect(await database.items()).toEqual([1]);
});

test('NESTED methods that do no database work stay synchronous', async () => {
  const { sync, tx, em, insert } = await boot();
  const several = () => {
    expect(() => sync.nested(thrower(boom))).toThrow(boom);
    return [sync.nested(() => 1), sync.nested(() => sync.nested(() => 2))];
  };
  expect(sync.required(several)).toEqual([1, 2]);
  await tx.run(async () => {
    await insert(1);
    await em.findAll(Item);
    expect(several()).toEqual([1, 2]);
  });
  expect(await database.items()).toEqual([1]);
});

test('a NESTED method that leaves entity changes fails the transaction, even if its error is swallowed', async () => {
  const { sync, tx, em } = await boot();
  const done = tx.run(() => {
    expect(() => sync.nested(() => em.create(Item, { n: 1 }))).toThrow(/^TX_NOT_ASYNC/);
  });
  expect((await failureOf(done)).message).toMatch(/^TX_ROLLED_BACK: .* Sync.nested returned no promise/);
  expect(await database.items()).toEqual([]);
});

test('closing waits for the async after-commit hook of a synchronous method', async () => {
  const { app, sync, tx, insert } = await boot();
  const later = gate();
  sync.required(() => tx.afterCommit(() => later.opened.then(() => insert(1))));
  const closed = app.close();
  later.open();
  await closed;
  expect(await database.items()).toEqual([1]);
});
