import { defineEntity, p } from '@mikro-orm/postgresql';
import { createContainer, defineApp, Logger, provide, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';

export const schema = `
  create table item (n int primary key, count int not null default 0);
  create table ticket (n int unique deferrable initially deferred);`;

export const Item = defineEntity({
  name: 'Item',
  properties: { n: p.integer().primary().autoincrement(false), count: p.integer().default(0) },
});

export const itemUnit = () => persistenceUnit({ entities: [Item] });

export const EVENTUALLY = { timeout: 20_000, interval: 10 };

/** A promise that the test resolves by hand, to put events in order. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export const forever = () => new Promise(() => {});

/** The error that a promise rejects with. It fails if the promise resolves. */
export const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable('it was expected to reject'),
    (error) => error,
  );

export const thrower = (error) => () => {
  throw error;
};

/** One database for a test file, emptied before each test. Its tables are those of `schema`. */
export function useDatabase(open = () => testDatabase({ setup: schema })) {
  let database;
  beforeAll(async () => void (database = await open()));
  beforeEach(() => database.reset());
  afterAll(() => database.close());
  const column = async (text) => (await database.query({ text, rowMode: 'array' })).rows.map(([value]) => value);
  const others = 'from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()';
  const view = {
    column,
    url: () => database.url,
    query: (text, values) => database.query(text, values),
    /** What has been committed. */
    items: () => column('select n from item order by n'),
    /** The process ids of the applications' sessions. */
    sessions: (where = 'true') => column(`select pid ${others} and application_name = 'rig' and ${where}`),
    boot: (options = {}) => boot({ url: database.url, ...options }),
  };
  return view;
}

/** A real container with a real pool. The test fails if it leaves a transaction in its own context. */
export async function boot({ beans = [], connection, ...options }) {
  const logged = [];
  const record = (level) => (fields, message) => void logged.push({ level, message, ...fields });
  const logger = { debug() {}, info() {}, warn: record('warn'), error: record('error') };
  const source = dataSource({ ...options, connection: { application_name: 'rig', ...connection } });
  const app = await createContainer(defineApp({ beans: [source, provide(Logger, { value: logger }), beans] }));
  const tx = app.get(Transactions);
  const db = app.get(DataSource);
  onTestFinished(async () => {
    await app.close({ graceMs: 0 });
    expect(tx.active).toBe(false);
  });
  const value = async (text) => (await db.query({ text, rowMode: 'array' })).rows[0][0];
  return {
    app,
    tx,
    db,
    logged,
    value,
    insert: (n) => db.query('insert into item (n) values ($1)', [n]),
    bump: (n) => db.query('update item set count = count + 1 where n = $1', [n]),
    transactionId: () => value('select pg_current_xact_id()::text'),
    /** Runs `fn` as a transactional method called `name` would run. */
    call: (name, options, fn) => tx.run(options, { [name]: () => fn() }[name]),
    nested: (fn) => tx.run({ propagation: 'NESTED' }, fn),
    requiresNew: (fn) => tx.run({ propagation: 'REQUIRES_NEW' }, fn),
  };
}
