import { EntityManager } from '@mikro-orm/postgresql';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect } from 'kysely';
import { describe, expect, test } from 'vitest';
import { failureOf, gate, Item, itemUnit, thrower, useDatabase } from '../../transactions/rig.js';

const database = useDatabase();
const boom = new Error('boom');
const item = pgTable('item', { n: integer() });

const builders = {
  Kysely: {
    open: (pool) => new Kysely({ dialect: new PostgresDialect({ pool }) }),
    add: (on, n) => on.insertInto('item').values({ n }).execute(),
    list: (on) => on.selectFrom('item').select('n').execute(),
    transaction: (on, work, level) =>
      (level ? on.transaction().setIsolationLevel(level) : on.transaction()).execute(work),
  },
  Drizzle: {
    open: (pool) => drizzle(pool),
    add: (on, n) => on.insert(item).values({ n }).execute(),
    list: (on) => on.select().from(item),
    transaction: (on, work, level) => on.transaction(work, level && { isolationLevel: level }),
  },
};

/** Drizzle wraps the errors of its driver. */
const codeOf = async (promise) => {
  const error = await failureOf(promise);
  return error.code ?? error.cause?.code;
};

async function boot(name, options) {
  const rig = await database.boot(options);
  return { ...rig, builder: builders[name].open(rig.db.asPool()) };
}

describe.each(Object.entries(builders))('%s', (name, { add, list, transaction }) => {
  test('joins the current transaction, and sees pending entities', async () => {
    const { app, tx, builder } = await boot(name, { beans: [itemUnit()], pool: { max: 1 } });
    await add(builder, 1);
    await tx.run(() => add(builder, 2));
    await tx.run(async () => {
      app.get(EntityManager).create(Item, { n: 3 });
      await add(builder, 4);
      expect(await list(builder)).toHaveLength(4);
      tx.setRollbackOnly();
    });
    expect(await database.items()).toEqual([1, 2]);
  });

  test('runs a real transaction of its own when there is none', async () => {
    const { builder } = await boot(name, { pool: { max: 1 } });
    await transaction(builder, (own) => add(own, 1).then(async () => expect(await database.items()).toEqual([])));
    await expect(transaction(builder, (own) => add(own, 2).then(thrower(boom)))).rejects.toBe(boom);
    expect(await codeOf(transaction(builder, (own) => add(own, 3).then(() => failureOf(add(own, 1)))))).toBe(
      'TX_ROLLED_BACK',
    );
    await add(builder, 4);
    expect(await database.items()).toEqual([1, 4]);
  });

  test("its own transaction joins the container's, and commits nothing early", async () => {
    const { tx, builder } = await boot(name, { pool: { max: 1 } });
    await tx.run(() => transaction(builder, (own) => add(own, 1)));
    await failureOf(tx.run(() => transaction(builder, (own) => add(own, 2)).then(thrower(boom))));
    expect(await database.items()).toEqual([1]);
  });

  test("its rollback dooms the container's transaction, or the savepoint of a NESTED call", async () => {
    const { tx, call, builder, insert, nested } = await boot(name);
    const fail = () => transaction(builder, (own) => add(own, 2).then(thrower(boom)));
    await expect(call('order', {}, () => insert(1).then(() => expect(fail()).rejects.toBe(boom)))).rejects.toThrow(
      "TX_ROLLED_BACK: the transaction of order is rolled back, because a query builder's transaction in order rolled back.",
    );
    await tx.run(() => insert(3).then(() => failureOf(nested(fail))));
    expect(await database.items()).toEqual([3]);
  });

  test('its commit reports a swallowed error, and not the rollback that follows', async () => {
    const { tx, builder } = await boot(name);
    const swallowing = (own) => add(own, 1).then(() => failureOf(add(own, 1)));
    expect(await codeOf(tx.run(() => transaction(builder, swallowing)))).toBe('TX_ROLLED_BACK');
  });

  test('cannot join with another isolation level', async () => {
    const { tx, builder } = await boot(name);
    const join = () => transaction(builder, (own) => add(own, 1), 'serializable');
    expect(await codeOf(tx.run(join))).toBe('TX_ISOLATION_CONFLICT');
    await tx.run({ isolation: 'serializable' }, join);
    expect(await database.items()).toEqual([1]);
  });

  test('half of an un-awaited transaction is never committed', async () => {
    const { tx, builder } = await boot(name);
    const [wrote, later] = [gate(), gate()];
    let straggler;
    const done = tx.run(() => {
      straggler = transaction(builder, (own) => add(own, 1).then(() => (wrote.open(), later.opened)));
      return wrote.opened;
    });
    expect(await codeOf(done)).toBe('TX_ROLLED_BACK');
    later.open();
    expect(await codeOf(straggler)).toBe('TX_FINISHED');
    expect(await database.items()).toEqual([]);
  });

  test('a conflict in one of its statements is retried', async () => {
    const { tx, builder, bump } = await boot(name);
    await database.query('insert into item values (1)');
    let attempts = 0;
    const remove = (own) => (name === 'Kysely' ? own.deleteFrom('item').execute() : own.delete(item));
    await tx.run({ isolation: 'repeatable read', retry: true }, async () => {
      await list(builder);
      if (attempts++ === 0) await tx.detach(() => bump(1));
      await transaction(builder, remove);
    });
    expect([attempts, await database.items()]).toEqual([2, []]);
  });
});

describe('savepoints of a builder', () => {
  const { add } = builders.Drizzle;

  test("Kysely's work in a container's transaction, and destroy() leaves the data source open", async () => {
    const { tx, builder, insert } = await boot('Kysely');
    await tx.run(async () => {
      const own = await builder.startTransaction().execute();
      await builders.Kysely.add(own, 1);
      const marked = await own.savepoint('Before Two').execute();
      await failureOf(builders.Kysely.add(marked, 1));
      await marked.rollbackToSavepoint('Before Two').execute();
      await own.commit().execute();
    });
    await builder.destroy();
    await insert(2);
    expect(await database.items()).toEqual([1, 2]);
  });

  test("Drizzle's are not mixed up when one of its transactions runs inside another", async () => {
    const { tx, builder } = await boot('Drizzle');
    const failIn = (own, work) =>
      expect(own.transaction((inner) => work(inner).then(thrower(boom)))).rejects.toBe(boom);
    const second = () => builder.transaction((own) => failIn(own, (inner) => add(inner, 3)));
    await tx.run(() =>
      builder.transaction((own) => add(own, 1).then(() => failIn(own, (inner) => add(inner, 2).then(second)))),
    );
    expect(await database.items()).toEqual([1]);
  });

  test("Drizzle's cannot undo a parallel transaction's row in silence", async () => {
    const { tx, builder } = await boot('Drizzle');
    const [marked, written] = [gate(), gate()];
    const failing = (own) => failureOf(own.transaction(() => (marked.open(), written.opened.then(thrower(boom)))));
    const writing = (own) => marked.opened.then(() => add(own, 1)).then(written.open);
    const error = await failureOf(
      tx.run(() => Promise.allSettled([builder.transaction(failing), builder.transaction(writing)])),
    );
    expect(error).toMatchObject({ code: 'TX_ROLLED_BACK', cause: { code: 'TX_OVERLAP' } });
  });
});

test('a client that is released in the middle of its transaction is rolled back, with a warning', async () => {
  const { db, insert, logged } = await database.boot({ pool: { max: 1 } });
  const client = await db.asPool().connect();
  await client.query('begin');
  await client.query('insert into item values (1)');
  client.release();
  await insert(2);
  expect(await database.items()).toEqual([2]);
  expect(logged).toMatchObject([{ level: 'warn', message: expect.stringContaining('released before COMMIT') }]);
});
