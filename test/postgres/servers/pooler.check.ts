import { Migration } from '@mikro-orm/migrations';
import { persistenceUnit } from 'beanwright/orm';
import { expect, test } from 'vitest';
import { boot, EVENTUALLY, failureOf, Item, itemUnit, schema, thrower } from '../../transactions/rig.js';
import { playTenants, tenancies } from '../settings/tenants.js';
import { startPooler, startPostgres } from './programs.js';

async function bootBehindPooler(size, options) {
  const server = await startPostgres(schema);
  return { server, ...(await boot({ url: await startPooler(server, size), ...options })) };
}

const advisoryLocks = `select from pg_locks where locktype = 'advisory'`;

test.each(Object.keys(tenancies))(
  'tenants kept apart by %s see no foreign row, and the server logs no warning',
  { timeout: 300_000 },
  async (kind) => {
    const server = await startPostgres(tenancies[kind].setup);
    const url = await startPooler(server, 40);
    await playTenants(await boot({ url, beans: [itemUnit()], pool: { max: 40 } }), kind, 15);
    expect(server.running.log.match(/WARNING.*/g)).toBeNull();
  },
);

test('many callers share two server connections, each with all of its work or none', async () => {
  const { server, tx, insert, nested } = await bootBehindPooler(2);
  const order = async (n) => {
    await insert(n);
    await failureOf(nested(() => insert(-n).then(thrower(new Error()))));
    if (n % 2) tx.setRollbackOnly();
  };
  await Promise.all(Array.from({ length: 200 }, (_, index) => tx.run(() => order(index + 1))));
  expect(await server.query('select count(*)::int, min(n), max(n % 2) from item')).toEqual([
    { count: 100, min: 2, max: 0 },
  ]);
});

class CreateItem extends Migration {
  up() {
    this.addSql('create table item (n int primary key, count int not null default 0)');
  }
}

test.each(['update', 'migrate'])(
  'three starts at once in the schema mode %s take turns, and leave no lock',
  async (mode) => {
    const server = await startPostgres('select');
    const url = await startPooler(server, 10);
    const migrations = { migrationsList: [CreateItem], snapshot: false, silent: true };
    const start = (schema) =>
      boot({ url, beans: [persistenceUnit({ entities: [Item], schema, orm: { migrations } })] });
    const [{ insert }] = await Promise.all([mode, mode, mode].map(start));
    await start('validate');
    await insert(1);
    expect(await server.query(advisoryLocks)).toEqual([]);
  },
);

test('session state is taken off the server connection that has it', async () => {
  const { server, tx, db, value } = await bootBehindPooler(3, { pool: { max: 3 } });
  const onEach = (text) => Promise.all([1, 2, 3].map(() => value(`${text} from pg_sleep(0.2)`)));
  await onEach('select 1');
  const leave = () => db.query('select pg_advisory_lock($1), set_config($2, $3, false)', [7, 'app.tenant', 'north']);
  const borrowers = [leave, () => tx.run(leave), () => failureOf(tx.run(() => leave().then(thrower(new Error()))))];
  for (const borrow of borrowers) {
    await borrow();
    expect(await server.query(advisoryLocks)).toEqual([]);
    expect(await onEach(`select coalesce(current_setting('app.tenant', true), '')`)).toEqual(['', '', '']);
  }
});

test('a client that relies on its session is warned', async () => {
  const { db, logged } = await bootBehindPooler(1);
  const client = await db.asPool().connect();
  await client.query('set search_path = elsewhere');
  await client.query('select');
  client.release();
  await expect
    .poll(() => logged)
    .toMatchObject([{ level: 'warn', message: expect.stringContaining('behind a pooler') }]);
});

test('a cancellation and the deadlock detector find the right server process', async () => {
  const { server, tx, db, insert, bump, requiresNew } = await bootBehindPooler(5);
  const sleepers = () => server.query(`select query from pg_stat_activity where wait_event = 'PgSleep'`);
  const controller = new AbortController();
  db.query('select pg_sleep(600) as bystander').catch(() => {});
  const failure = failureOf(tx.run({ signal: controller.signal }, () => db.query('select pg_sleep(600)')));
  await expect.poll(sleepers, EVENTUALLY).toHaveLength(2);
  controller.abort();
  await failure;
  await expect.poll(sleepers, EVENTUALLY).toEqual([{ query: 'select pg_sleep(600) as bystander' }]);
  await insert(1);
  await expect(tx.run(() => bump(1).then(() => requiresNew(() => bump(1))))).rejects.toMatchObject({
    code: 'TX_SELF_DEADLOCK',
  });
});
