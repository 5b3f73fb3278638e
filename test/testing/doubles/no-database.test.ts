import { EntityManager, EntitySchema } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { ActiveRecord, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { beforeEach, expect, test, vi } from 'vitest';
import { boot, setEnv } from '../harness.js';
import { Audit, entities, Mailer, Purchases, Receipts, Returns, services, Shop } from '../shop.js';

const discovered = vi.fn();
const unit = persistenceUnit({ entities, orm: { discovery: { afterDiscovered: discovered } } });
const shop = defineApp({ beans: [services, dataSource({}), unit] });

// Any attempt to get a database fails on this setting, before it connects anywhere.
beforeEach(() => setEnv('BEANWRIGHT_TEST_SERVER', 'none'));

test.for([
  ['a slice', { only: [Returns], mocks: [Purchases] }],
  ['autoMock', { only: [Returns], autoMock: true }],
  ['the whole application', { mocks: [Purchases, Shop] }],
] as const)(
  'F: with the repository mocked, %s has transactions and hooks, and no database or ORM',
  async ([, options]) => {
    const app = await boot(shop, options);
    await app.get(Returns).refund(1);
    app.trace.assertCommitted();
    app.mock(Purchases).remove.mockRejectedValue(new Error('locked'));
    await expect(app.get(Returns).refund(1)).rejects.toThrow('locked');
    app.trace.assertRolledBack();
    expect(app.get(Returns).outcomes).toEqual(['committed', 'rolled back']);
    expect(discovered).not.toHaveBeenCalled();
    expect(() => app.db.url).toThrow('none has been started');
  },
);

test('with the entity manager mocked, propagation and transactional observers still work', async () => {
  const app = await boot(shop, { mocks: [EntityManager, Mailer] });
  await app.get(Shop).buy('bolt');
  app.mock(Mailer).send.mockRejectedValue(new Error('down'));
  await expect(app.get(Shop).buy('nut')).rejects.toThrow('down');
  app.trace.assertRolledBack();
  app.trace.assertCommitted('Shop.audit');
  expect(app.mock(EntityManager).create).toHaveBeenLastCalledWith(Audit, { text: 'nut' });
  expect(app.get(Receipts).items).toEqual(['bolt']);
  expect(discovered).not.toHaveBeenCalled();
});

test('active records use the mock of the entity manager', async () => {
  class Note extends ActiveRecord {}
  const schema = new EntitySchema({ class: Note, properties: { id: { type: 'number', primary: true } } });
  const notes = defineApp({ beans: [dataSource({}), persistenceUnit({ entities: [schema] })] });
  const app = await boot(notes, { mocks: [EntityManager] });
  app.mock(EntityManager).count.mockResolvedValue(3);
  expect(await app.run(() => Note.count())).toBe(3);
});

test('F: two such applications at once share no mock, state or trace', async () => {
  const options = { only: [Returns], mocks: [Purchases] };
  const apps = await Promise.all([boot(shop, options), boot(shop, options)]);
  apps[0].mock(Purchases).get.mockRejectedValue(new Error('gone'));
  await Promise.allSettled(apps.map((app) => app.get(Returns).refund(1)));
  expect(apps.map((app) => app.get(Returns).outcomes)).toEqual([['rolled back'], ['committed']]);
  expect(apps.map((app) => app.trace.transactions.length)).toEqual([1, 1]);
});

test('with nothing mocked, the same application does ask for a database and an ORM', async () => {
  await expect(testApp(shop)).rejects.toThrow('BEANWRIGHT_TEST_SERVER');
  expect(discovered).toHaveBeenCalled();
});
