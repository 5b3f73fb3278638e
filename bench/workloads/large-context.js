import assert from 'node:assert/strict';
import { stageDatabase } from '../measuring.js';

const loaded = 1000;
const created = 2000;

const stage = () =>
  stageDatabase(`
    create table shelf (id integer primary key);
    create table item (
      id serial primary key, name text not null, stock integer not null, added timestamptz not null,
      shelf_id integer references shelf);
    insert into shelf select generate_series(1, 10);
    insert into item (name, stock, added, shelf_id)
      select 'item ' || n, n, '2026-01-01', 1 + n % 10 from generate_series(1, ${loaded}) n`);

async function defineEntities() {
  const { defineEntity, p } = await import('@mikro-orm/postgresql');
  const Shelf = defineEntity({ name: 'Shelf', properties: { id: p.integer().primary() } });
  const Item = defineEntity({
    name: 'Item',
    properties: {
      id: p.integer().primary(),
      name: p.text(),
      stock: p.integer(),
      added: p.datetime(),
      shelf: () => p.manyToOne(Shelf).nullable(),
    },
  });
  return [Item, Shelf];
}

/** Processor time leaves out the server's share, which is the same for both and would flatter the ratio. */
async function processorTime(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** `work` gets the entity, and `transact`, which runs a function with a manager in a transaction or else a savepoint. */
function workload({ title, rounds, atMost }, work) {
  return {
    title: `${title}, in processor time`,
    unit: 'ms',
    warmUp: 1,
    rounds,
    stage,
    contenders: {
      async Beanwright({ url }) {
        const { createContainer, Transactions } = await import('beanwright');
        const { persistenceUnit } = await import('beanwright/orm');
        const { dataSource } = await import('beanwright/postgres');
        const { EntityManager } = await import('@mikro-orm/postgresql');
        const entities = await defineEntities();
        const container = await createContainer({ beans: [dataSource({ url }), persistenceUnit({ entities })] });
        const [em, transactions] = [container.get(EntityManager), container.get(Transactions)];
        const transact = (fn, options) => transactions.run({ propagation: 'NESTED', ...options }, async () => fn(em));
        return { sample: () => processorTime(() => work(entities[0], transact)), close: () => container.close() };
      },

      async MikroORM({ url }) {
        const { MikroORM } = await import('@mikro-orm/postgresql');
        const entities = await defineEntities();
        const orm = new MikroORM({ clientUrl: url, entities });
        const transact = (fn, options) => orm.em.fork({ useContext: true }).transactional(fn, options);
        const nested = (fn, options) => (orm.em.isInTransaction() ? orm.em.transactional(fn) : transact(fn, options));
        return { sample: () => processorTime(() => work(entities[0], nested)), close: () => orm.close() };
      },
    },
    targets: atMost ? [{ peer: 'MikroORM', atMost }] : [],
  };
}

function statements(options) {
  return (Item, transact) =>
    transact(async (em) => {
      const items = await em.findAll(Item);
      assert.equal(items.length, loaded);
      for (const { id } of items) assert.deepEqual(await em.execute('select ? as id', [id]), [{ id }]);
    }, options);
}

export const statementsWhileReading = workload(
  { title: '1,000 statements over 1,000 loaded entities, in a read-only transaction', rounds: 9 },
  statements({ readOnly: true }),
);

export const statementsWhileWriting = workload(
  { title: '1,000 statements over 1,000 loaded entities, in a transaction that can write', rounds: 9, atMost: 5 },
  statements({}),
);

export const nestedCreates = workload(
  { title: '2,000 creates, each in a savepoint', rounds: 3, atMost: 1.5 },
  (Item, transact) =>
    transact(async (em) => {
      for (let stock = 0; stock < created; stock++)
        await transact((inner) => void inner.create(Item, { name: 'new', stock, added: new Date() }));
      assert.equal(await em.nativeDelete(Item, { name: 'new' }), created);
    }),
);
