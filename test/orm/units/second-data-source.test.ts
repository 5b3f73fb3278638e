import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp, qualified, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

const Sale = defineEntity({ name: 'Sale', properties: { id: p.integer().primary() } });
const Entry = defineEntity({ name: 'Entry', properties: { id: p.integer().primary() } });

const test = beanTest(
  defineApp({
    beans: [
      dataSource({ url: 'embedded' }),
      dataSource({ name: 'audit', url: 'embedded' }),
      persistenceUnit({ entities: [Sale], schema: 'update' }),
      persistenceUnit({ name: 'audit', dataSource: 'audit', entities: [Entry], schema: 'update' }),
    ],
  }),
);

const writes = {
  'a pending entity': (em) => em.create(Entry, { id: 1 }),
  'an upsert': (em) => em.upsert(Entry, { id: 1 }),
  'a query builder': (em) => em.qb(Entry).insert({ id: 1 }).execute(),
  'a write inside WITH': (em) => em.execute('with added as (insert into entry values (1) returning id) table added'),
  "a fork's flush": (em) =>
    em
      .fork()
      .persist(em.create(Entry, { id: 1 }, { persist: false }))
      .flush(),
  "a fork's transaction": (em) => em.fork().transactional((own) => own.insert(Entry, { id: 1 })),
  Kysely: (em) => em.getKysely().insertInto('entry').values({ id: 1 }).execute(),
  'the connection': (em) => em.getConnection().execute('insert into entry values (1)'),
};

test('no write to a second data source is committed for a call that rejects', async ({ app }) => {
  const [sales, audit] = [app.get(EntityManager), app.get(qualified(EntityManager, 'audit'))];
  const endings = [
    [() => Promise.reject(new Error('refused')), 'refused'],
    [() => sales.create(Sale, { id: 1 }), 'TX_MULTIPLE_WRITERS'],
  ];
  for (const [form, write] of Object.entries(writes)) {
    for (const [end, message] of endings) {
      const work = async () => (await write(audit), end());
      await expect(app.get(Transactions).run(work)).rejects.toThrow(message);
      expect([form, await audit.count(Entry), await sales.count(Sale)]).toEqual([form, 0, 0]);
    }
  }
});
