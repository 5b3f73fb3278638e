import { EntityManager } from '@mikro-orm/postgresql';
import { expect, test } from 'vitest';
import { failureOf, gate, Item, itemUnit, thrower, useDatabase } from '../rig.js';

const database = useDatabase();
const boom = new Error('boom');

test('a child that writes after its parent has returned is refused, with the name of the parent', async () => {
  const { call, insert } = await database.boot();
  const later = gate();
  let child: Promise<unknown>;
  await call('parent', {}, async () => {
    await insert(1);
    child = call('child', {}, () => later.opened.then(() => insert(2)));
  });
  later.open();
  await expect(child).rejects.toThrow(/^TX_FINISHED: a statement came after the transaction of parent had finished/);
  expect(await database.items()).toEqual([1]);
});

test.each(['REQUIRED', 'NESTED', 'SUPPORTS', 'MANDATORY'])('a late %s call is refused', async (propagation) => {
  const { tx, insert } = await database.boot();
  const later = gate();
  let child: Promise<unknown>;
  await tx.run(() => void (child = later.opened.then(() => tx.run({ propagation }, () => insert(1)))));
  later.open();
  await expect(child).rejects.toMatchObject({ code: 'TX_FINISHED' });
  expect(await database.items()).toEqual([]);
});

test('detached work commits by itself, also after its parent has rolled back', async () => {
  const { tx, insert } = await database.boot();
  const later = gate();
  let child: Promise<unknown>;
  await failureOf(
    tx.run(async () => {
      await insert(1);
      child = tx.detach(() => later.opened.then(() => tx.run(() => insert(2))));
      throw boom;
    }),
  );
  later.open();
  await child;
  expect(await database.items()).toEqual([2]);
});

test('the failure of detached work is logged, and does not touch its parent', async () => {
  const { tx, call, insert, logged } = await database.boot();
  await call('parent', {}, async () => {
    void tx.detach(thrower(boom));
    await insert(1);
  });
  expect(logged).toEqual([{ level: 'error', message: 'the work detached by parent failed', err: boom }]);
  expect(await database.items()).toEqual([1]);
});

test.each([
  ['REQUIRED', 'insert into item values (1)'],
  ['NESTED', 'insert into item values (1)'],
  ['REQUIRED', 'with added as (insert into item values (1) returning n) select n from added'],
  ['REQUIRED', 'select 1; insert into item values (1); select 2'],
])('half of the work of a %s child is never committed: %s', async (propagation, text) => {
  const { call, db, insert } = await database.boot();
  const [wrote, later] = [gate(), gate()];
  let child: Promise<unknown>;
  const parent = call('parent', {}, async () => {
    child = call('child', { propagation }, async () => {
      await db.query(text).then(wrote.open);
      await later.opened;
      await insert(2);
    });
    await wrote.opened;
  });
  await expect(parent).rejects.toThrow(/^TX_ROLLED_BACK: .* child has written in it and is still running/);
  later.open();
  await expect(child).rejects.toMatchObject({ code: 'TX_FINISHED' });
  expect(await database.items()).toEqual([]);
});

test('a child that has only read lets its parent commit, and does not resolve as if it had taken part', async () => {
  const { tx, db, insert } = await database.boot();
  const [read, later] = [gate(), gate()];
  let child: Promise<unknown>;
  await tx.run(async () => {
    await insert(1);
    child = tx.run(() => db.query('select n from item for update').then(() => (read.open(), later.opened)));
    await read.opened;
  });
  later.open();
  await expect(child).rejects.toMatchObject({ code: 'TX_FINISHED' });
  expect(await database.items()).toEqual([1]);
});

test('statements that the owner did not await are committed with it, or fail it', async () => {
  const { tx, insert } = await database.boot();
  await tx.run(() => void Promise.all([insert(1), insert(2)]));
  await expect(tx.run(() => void Promise.allSettled([insert(3), insert(1)]))).rejects.toMatchObject({
    code: 'TX_ROLLED_BACK',
  });
  expect(await database.items()).toEqual([1, 2]);
});

test('a rollback does not wait for a long statement of another branch', async () => {
  const { tx, db, insert } = await database.boot({ pool: { max: 1 } });
  let sleeper: Promise<unknown>;
  const done = tx.run(async () => {
    await insert(1);
    sleeper = failureOf(db.query('select pg_sleep(600)'));
    await expect.poll(() => database.sessions(`wait_event = 'PgSleep'`), { timeout: 20_000 }).toHaveLength(1);
    throw boom;
  });
  await expect(done).rejects.toBe(boom);
  expect(await sleeper).toMatchObject({ code: 'TX_FINISHED' });
  await insert(1);
});

test('a returned thenable, such as a query builder, runs inside the transaction', async () => {
  const { tx, insert } = await database.boot();
  // oxlint-disable-next-line unicorn/no-thenable
  const lazy = { then: (resolve, reject) => insert(1).then(thrower(boom)).then(resolve, reject) };
  await expect(tx.run(() => lazy)).rejects.toBe(boom);
  expect(await database.items()).toEqual([]);
});

test.each(['a commit', 'the opening of a savepoint'])(
  'an entity that a parallel branch creates at any instant of %s is stored or refused',
  async (moment) => {
    const { app, tx, nested } = await database.boot({ beans: [itemUnit()] });
    const em = app.get(EntityManager);
    const accepted = [];
    const createAfter = async (n, ticks) => {
      // A flush starts by letting all promise steps run out.
      await new Promise(process.nextTick);
      for (let tick = 0; tick < ticks; tick++) await Promise.resolve();
      accepted.push(em.create(Item, { n }).n);
    };
    await database.query('insert into item values (0)');
    // Each attempt comes one promise step later, until one is too late.
    for (let n = 1; accepted.length === n - 1; n++) {
      expect(n).toBeLessThan(500);
      let branch: Promise<unknown>;
      await tx.run(async () => {
        await em.findOneOrFail(Item, 0);
        branch = createAfter(n, n - 1).catch(({ code }) => expect(code).toMatch(/^TX_(FINISHED|OVERLAP)$/));
        if (moment === 'a commit') return;
        await failureOf(nested(() => em.count(Item).then(thrower(boom))));
      });
      await branch;
    }
    expect(await database.items()).toEqual([0, ...accepted]);
    expect(accepted).not.toEqual([]);
  },
);
