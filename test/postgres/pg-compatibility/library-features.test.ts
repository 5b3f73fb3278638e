import { createRequire } from 'node:module';
import { Kysely, PostgresDialect, sql } from 'kysely';
import Cursor from 'pg-cursor';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { EVENTUALLY, failureOf, thrower, useDatabase } from '../../transactions/rig.js';
import { libraries, ourCode } from './libraries.js';

const require = createRequire(import.meta.url);
const database = useDatabase();
const boom = new Error('boom');

async function boot(name, { max = 1, ...options } = {}) {
  const rig = await database.boot({ pool: { max } });
  const library = await libraries[name](rig.db, options);
  onTestFinished(() => library.close?.());
  return { ...rig, library, native: library.native };
}

describe('a stream', () => {
  const streams = {
    Kysely: (_, db) =>
      new Kysely({ dialect: new PostgresDialect({ pool: db.asPool(), cursor: Cursor }) })
        .selectFrom('item')
        .select('n')
        .stream(2),
    Knex: (knex) => knex('item').select('n').stream({ batchSize: 2 }),
    TypeORM: (manager) => manager.createQueryBuilder().select('n').from('item', 'item').stream(),
  };

  test.each(Object.keys(streams))('of %s sees its transaction, and gives its connection back', async (name) => {
    const { tx, db, native, insert, bump } = await boot(name);
    const read = async (each = async () => {}) => {
      const seen = [];
      for await (const { n } of await streams[name](native, db)) seen.push((await each(n), n));
      return seen;
    };
    await tx.run(async () => {
      for (const n of [1, 2, 3]) await insert(n);
      expect(await read(bump)).toEqual([1, 2, 3]);
    });
    expect([await read(), await read()]).toEqual([
      [1, 2, 3],
      [1, 2, 3],
    ]);
    expect(await database.column('select count from item')).toEqual([1, 1, 1]);
  });
});

describe('a cancellation stops its own statement and no other', () => {
  // Kysely prints the error of each statement that it has cancelled.
  beforeEach(() => {
    const printing = vi.spyOn(console, 'error').mockImplementation(() => {});
    return () => printing.mockRestore();
  });
  const sleepers = () =>
    database.column(`select substring(query from 'as (\\w+)') from pg_stat_activity
      where datname = current_database() and wait_event = 'PgSleep' order by 1`);
  const asleep = (...marks) => expect.poll(sleepers, EVENTUALLY).toEqual(marks);
  const sleep = (mark) => `select pg_sleep(600) as ${mark}`;
  const abortable = (kysely, text, signal, inflightQueryAbortStrategy) =>
    failureOf(sql.raw(text).execute(kysely, { signal, inflightQueryAbortStrategy }));

  describe.each([
    ['in a transaction', (tx, work) => tx.run(work).catch(() => {})],
    ['with none', (_, work) => work()],
  ])('%s', (_, within) => {
    test.each(['cancel query', 'kill session'])("by Kysely's %s, though the pool is full", async (strategy) => {
      const { tx, db, native, insert } = await boot('Kysely', { max: 2 });
      const controller = new AbortController();
      void db.query(sleep('bystander')).catch(() => {});
      const aborted = within(tx, () => abortable(native, sleep('mine'), controller.signal, strategy));
      await asleep('bystander', 'mine');
      controller.abort();
      await aborted;
      await asleep('bystander');
      await insert(1);
    });

    test("by Knex's timeout", async () => {
      const { tx, db, native, insert } = await boot('Knex', { max: 2 });
      native.client.driver = db.asDriver();
      void db.query(sleep('bystander')).catch(() => {});
      let error;
      await within(tx, async () => (error = await failureOf(native.raw(sleep('mine')).timeout(200, { cancel: true }))));
      expect(error.name).toBe('KnexTimeoutError');
      await asleep('bystander');
      await insert(1);
    });
  });

  test('that of a statement which waits for its turn in a transaction leaves the running one alone', async () => {
    const { tx, db, native } = await boot('Kysely');
    const controller = new AbortController();
    await database.query('select pg_advisory_lock(1)');
    let running;
    const done = tx.run(async () => {
      running = db.query('select pg_advisory_xact_lock(1)');
      const waiting = abortable(native, 'insert into item values (1)', controller.signal, 'cancel query');
      await expect.poll(() => database.sessions(`wait_event = 'advisory'`), EVENTUALLY).toHaveLength(1);
      controller.abort();
      await waiting;
      await database.query('select pg_advisory_unlock(1)');
    });
    await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK', cause: { code: '57014' } });
    await expect(running).resolves.toMatchObject({ rowCount: 1 });
  });
});

test("TypeORM's result cache serves a caller with settings only by an id", async () => {
  const { db, native, insert } = await boot('TypeORM', { cache: true, max: 3 });
  await native.connection.queryResultCache.synchronize();
  await insert(1);
  const find = (cache) => db.withSettings({ 'app.tenant': 'north' }, () => native.find('Item', { cache }));
  expect(await native.find('Item', { cache: 60_000 })).toEqual([{ n: 1 }]);
  expect(ourCode(await failureOf(find(60_000)).then((error) => error.driverError))).toBe('TX_SETTINGS_CONFLICT');
  expect(await find({ id: 'north', milliseconds: 60_000 })).toEqual([{ n: 1 }]);
});

test("Sequelize's own pool is no limit to the calls inside its transactions", async () => {
  const { tx, library, requiresNew } = await boot('Sequelize', { max: 2, pool: { max: 1 } });
  await tx.run(() => library.transaction(() => library.add(1).then(() => requiresNew(() => library.add(2)))));
  await library.transaction(() => library.add(3));
  expect(await database.items()).toEqual([1, 2, 3]);
});

describe('a change of schema', () => {
  const exists = async (table) => (await database.column(`select to_regclass('${table}') is not null`))[0];

  test('runs as a migration of Knex', async () => {
    const { native } = await boot('Knex');
    const steps = {
      first: { up: (knex) => knex.schema.createTable('by_knex', (table) => table.integer('n')), down() {} },
      second: { up: (knex) => knex('by_knex').insert({ n: 1 }).then(thrower(boom)), down() {} },
    };
    const migrate = (...names) =>
      native.migrate.latest({
        migrationSource: {
          getMigrations: async () => names,
          getMigrationName: String,
          getMigration: (name) => steps[name],
        },
      });
    await migrate('first');
    native.client.logger.warn = native.client.logger.error = () => {};
    await expect(migrate('first', 'second')).rejects.toBe(boom);
    expect(await database.column('select n from by_knex')).toEqual([]);
  });

  test('runs as a migration of TypeORM, also one that needs no transaction', async () => {
    class Index1700000000000 {
      transaction = false;
      up = (runner) => runner.query('create index concurrently by_typeorm on item (count)');
    }
    const options = { migrations: [Index1700000000000], migrationsTransactionMode: 'each', migrationsRun: true };
    await boot('TypeORM', { ...options, max: 2 });
    expect(await exists('by_typeorm')).toBe(true);
  });

  test('by Sequelize gives it the parsers of the new types', async () => {
    const { tx, native } = await boot('Sequelize');
    const { ARRAY, ENUM } = require('sequelize');
    const Shirt = native.define('Shirt', { sizes: ARRAY(ENUM('s', 'm')) });
    await Shirt.sync();
    await tx.run(() => Shirt.create({ sizes: ['s', 'm'] }));
    expect((await Shirt.findOne()).sizes).toEqual(['s', 'm']);
  });
});

describe('a call that makes a transaction of its own unasked joins', () => {
  test("TypeORM's save", async () => {
    const { tx, native } = await boot('TypeORM');
    await failureOf(tx.run(() => native.save('Item', [{ n: 1 }, { n: 2 }]).then(thrower(boom))));
    await tx.run(() => native.save('Item', { n: 3 }));
    expect(await database.items()).toEqual([3]);
  });

  test("TypeORM's locking read, whose lock lasts until the container's transaction ends", async () => {
    const { tx, native, insert } = await boot('TypeORM');
    await insert(1);
    await tx.run(async () => {
      await native.find('Item', { lock: { mode: 'pessimistic_write' }, transaction: true });
      await expect(database.query('select from item for update nowait')).rejects.toMatchObject({ code: '55P03' });
    });
  });

  test("Sequelize's findOrCreate, also when it loses the race and catches the violation", async () => {
    const { tx, native, insert } = await boot('Sequelize', { max: 2 });
    const { Item } = native.models;
    await failureOf(tx.run(() => Item.findOrCreate({ where: { n: 1 } }).then(thrower(boom))));
    Item.beforeCreate(({ n }) => tx.detach(() => insert(n)));
    const [, created] = await tx.run(() => Item.findOrCreate({ where: { n: 2 } }));
    expect([created, await database.items()]).toEqual([false, [2]]);
  });
});
