import { ChangeSetType, defineEntity, EntityManager, OptimisticLockError, p, Type } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';

let conversions = 0;

class Address extends Type {
  convertToJSValue(text) {
    if (URL.canParse(text)) return new URL(text);
    throw new Error('Invalid URL');
  }

  convertToDatabaseValue = (url) => (conversions++, String(url));
  getColumnType = () => 'text';
}

const id = () => p.integer().primary();
const Customer = defineEntity({
  name: 'Customer',
  properties: {
    id: id(),
    name: p.string().unique().nullable(),
    invoices: () => p.oneToMany(Invoice).mappedBy('customer'),
  },
});
const Invoice = defineEntity({
  name: 'Invoice',
  properties: { id: id(), customer: () => p.manyToOne(Customer).deleteRule('cascade') },
});
const Review = defineEntity({
  name: 'Review',
  properties: { id: id(), customer: () => p.manyToOne(Customer).nullable().default(9).deleteRule('set default') },
});
const Link = defineEntity({
  name: 'Link',
  properties: { id: id(), address: p.type(Address), visits: p.integer().default(0) },
});
const Account = defineEntity({ name: 'Account', inheritance: 'tpt', abstract: true, properties: { id: id() } });
const Savings = defineEntity({ name: 'Savings', extends: Account, properties: { version: p.integer().version() } });

const unit = persistenceUnit({ entities: [Customer, Invoice, Review, Link, Account, Savings], schema: 'update' });
const test = beanTest(defineApp({ beans: [dataSource({ url: 'embedded' }), unit] })).extend({
  em: async ({ app }, use) => {
    await app.db.query(`
      insert into customer values (1, 'Ann'), (2, 'Bob'), (9, 'Nobody');
      insert into invoice values (1, 1); insert into review values (1, 1);
      insert into link values (1, 'not an address'), (2, 'https://example.com/');
      insert into account values (1); insert into savings values (1, 1)`);
    await use(app.get(EntityManager));
  },
  tx: ({ app }, use) => use((...args) => app.get(Transactions).run(...args)),
  column: ({ app }, use) => use(async (sql) => (await app.db.query(sql)).rows.map((row) => Object.values(row)[0])),
});

describe("a delete leaves the loaded referrers to the foreign key's rule", () => {
  const afterwards = {
    'at the commit': () => {},
    'before a query': (em) => em.count(Review),
    'in a flush of its own': (em) => em.flush(),
  };
  test.for(Object.keys(afterwards))('%s', async (when, { em, tx, column }) => {
    await tx(async () => {
      const [{ customer }, , bob] = [
        await em.findOne(Invoice, 1),
        await em.findOne(Review, 1),
        await em.findOne(Customer, 2),
      ];
      em.remove(customer);
      await afterwards[when](em);
      bob.name = 'Rob';
    });
    expect(await column('select customer_id from review union all select count(*) from invoice')).toEqual(['9', '0']);
  });
});

test('a subscriber can turn a delete into an update', async ({ em, tx, column }) => {
  em.getEventManager().registerSubscriber({
    onFlush({ uow }) {
      for (const { entity } of uow.getChangeSets().filter(({ type }) => type === ChangeSetType.DELETE)) {
        entity.name = 'gone';
        uow.computeChangeSet(entity, ChangeSetType.UPDATE);
      }
    },
  });
  await tx(async () => void em.remove(await em.findOne(Customer, 2)));
  expect(await column('select name from customer where id = 2')).toEqual(['gone']);
});

test('what one hook has had written and another has changed back is written back', async ({ em, tx, column }) => {
  let calls = 0;
  em.getEventManager().registerSubscriber({
    beforeUpdate: ({ entity }) => calls++ === 0 && (entity.visits = 99),
    afterUpdate: ({ entity }) => void (entity.visits = 0),
  });
  await tx(async () => void ((await em.findOne(Link, 2)).address = new URL('https://example.org/')));
  expect(await column('select visits from link where id = 2')).toEqual([0]);
});

test('a hook that loads the collection of an entity being deleted does not bring it back', async ({ em, tx, app }) => {
  em.getEventManager().registerSubscriber({ beforeDelete: ({ entity }) => entity.customer.invoices.init() });
  await tx(async () => void em.remove(await em.findOne(Invoice, 1, { populate: ['customer'] })));
  expect(await app.db.count('invoice')).toBe(0);
});

test('a statement fires no flush events unless something has changed', async ({ em, tx }) => {
  let flushes = 0;
  em.getEventManager().registerSubscriber({ beforeFlush: () => flushes++ });
  await tx(async () => {
    const ann = await em.findOne(Customer, 1);
    await em.execute('select 1');
    expect(flushes).toBe(0);
    ann.name = 'Anne';
    await em.execute('select 1');
    await em.count(Customer);
    expect(flushes).toBe(1);
  });
});

test('a statement in a read-only transaction does not look at the entities', async ({ em, tx }) => {
  await tx({ readOnly: true }, async () => {
    const customer = await em.findOne(Customer, 1);
    await em.findOne(Link, 2);
    const before = conversions;
    await Promise.all([em.execute('select 1'), em.findAll(Review), customer.invoices.load(), em.qb(Review).getCount()]);
    expect(conversions).toBe(before);
  });
});

test.for(['upsert', 'upsertMany'])(
  '%s of a created entity does not insert it first',
  async (method, { em, tx, column }) => {
    await tx(async () => {
      const created = em.create(Customer, { id: 2, name: 'Rob' });
      await em[method](method === 'upsert' ? created : [created]);
    });
    expect(await column('select name from customer order by id')).toEqual(['Ann', 'Rob', 'Nobody']);
  },
);

test('a delete checks a version that is on a subclass', async ({ em, tx, app }) => {
  const remove = (meanwhile) =>
    tx(async () => {
      const savings = await em.findOne(Savings, 1);
      await app.db.query(meanwhile);
      em.remove(savings);
    });
  await expect(remove('update savings set version = 2')).rejects.toBeInstanceOf(OptimisticLockError);
  expect(await app.db.count('savings')).toBe(1);
  await remove('select');
  expect(await app.db.count('account')).toBe(0);
});

describe('a load that fails', () => {
  test('harms no later transaction', async ({ em, tx, column }) => {
    await expect(em.findAll(Link)).rejects.toThrow('Invalid URL');
    await tx(async () => void ((await em.findOne(Invoice, 1)).customer = await em.findOne(Customer, 2)));
    expect(await column('select customer_id from invoice')).toEqual([2]);
  });

  test('leaves no half-loaded entity, and none whose edits are passed over', async ({ em, tx, column }) => {
    await tx(async () => {
      const link = await em.findOne(Link, 2);
      await em.execute(`update link set address = 'nor this' where id = 2`);
      for (const key of [1, 2]) await expect(em.findOne(Link, key, { refresh: true })).rejects.toThrow('Invalid URL');
      await expect(em.findOne(Link, 1)).rejects.toThrow('Invalid URL');
      link.visits = 5;
    });
    expect(await column('select visits from link order by id')).toEqual([0, 5]);
  });
});

test('of parallel statements that fail, the caller gets the first error', async ({ em, tx }) => {
  const bad = { id: 'no number' };
  const attempts = [
    () => em.findAndCount(Customer, bad),
    () => em.findByCursor(Customer, { where: bad, first: 1, orderBy: { id: 'asc' } }),
    () => Promise.all([em.findOneOrFail(Customer, bad), em.execute('select 1'), em.qb(Customer).getCount()]),
  ];
  for (const attempt of attempts) await expect(tx(attempt)).rejects.toMatchObject({ code: '22P02' });
});

describe('a subscriber that edits a change set', () => {
  test.for(['onFlush', 'beforeUpdate'])('in %s has its payload written, once', async (event, { em, tx, column }) => {
    let calls = 0;
    em.getEventManager().registerSubscriber({
      [event]({ uow, changeSet = uow.getChangeSets()[0] }) {
        calls++;
        changeSet.payload.name = changeSet.payload.name.toUpperCase();
      },
    });
    await tx(async () => void ((await em.findOne(Customer, 1)).name = 'Anne'));
    expect([calls, await column('select name from customer where id = 1')]).toEqual([1, ['ANNE']]);
  });
});

test('hooks that encode a value before each update and decode it afterwards come to an end', async ({
  em,
  tx,
  column,
}) => {
  em.getEventManager().registerSubscriber({
    beforeUpdate: ({ entity }) => void (entity.name = btoa(entity.name)),
    afterUpdate: ({ entity }) => void (entity.name = atob(entity.name)),
  });
  await tx(async () => void ((await em.findOne(Customer, 1)).name = 'Anne'));
  expect(await column('select name from customer where id = 1')).toEqual([btoa('Anne')]);
});
