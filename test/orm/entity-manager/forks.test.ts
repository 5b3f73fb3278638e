import { EntityManager } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { managingUnit, persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { describe, expect } from 'vitest';
import { Author, Book, entities, failNested, libraryTest, Tag } from '../library.js';

const test = libraryTest();
const age = 'select age from author where id = 1';

describe('transactional() of a fork that keeps the transaction context', () => {
  test("writes the fork's own edits", async ({ em, tx, column }) => {
    await tx(async () => {
      const fork = em.fork({ keepTransactionContext: true });
      const ann = await fork.findOne(Author, 1);
      await fork.transactional(() => void (ann.age = 41));
    });
    expect(await column(age)).toEqual([41]);
  });

  test('rolls back alone', async ({ em, tx, column }) => {
    await tx(async () => {
      const fork = em.fork({ keepTransactionContext: true });
      const failing = fork.transactional(async (inner) => {
        await inner.persist(inner.create(Tag, { label: 'undone' })).flush();
        throw new Error('failed');
      });
      await expect(failing).rejects.toThrow('failed');
      await fork.persist(fork.create(Tag, { label: 'kept' })).flush();
    });
    expect(await column('select label from tag where id > 3')).toEqual(['kept']);
  });
});

const borrowings = {
  'shares it in a transaction': (em) => em.fork({ clear: false }).transactional(() => {}),
  'merges it': (em, ann) => em.fork().merge(ann),
};

test.for(Object.keys(borrowings))('an entity stays managed after a fork %s', async (how, { em, tx, column }) => {
  await tx(async () => {
    const ann = await em.findOne(Author, 1);
    await borrowings[how](em, ann);
    ann.age = 41;
  });
  expect(await column(age)).toEqual([41]);
});

test('an upsert makes a detached entity managed', async ({ em, tx, column }) => {
  const detached = await em.findOne(Tag, 1);
  await tx(async () => {
    const red = await em.upsert(detached);
    expect([managingUnit(red), await red.books.loadCount()]).toEqual(['default', 1]);
    red.label = 'pink';
  });
  expect(await column('select label from tag where id = 1')).toEqual(['pink']);
});

test("em.clear() inside an inner em.transactional() leaves the caller's entities managed", async ({
  em,
  tx,
  column,
}) => {
  await tx(async () => {
    const ann = await em.findOne(Author, 1);
    const book = await em.transactional(async () => {
      const loaded = await em.findOne(Book, 3);
      await em.nativeUpdate(Author, 1, { name: 'Anne' });
      em.clear();
      return loaded;
    });
    expect([ann.name, await ann.books.loadCount(), managingUnit(book)]).toEqual(['Anne', 2, undefined]);
    ann.age = 41;
  });
  expect(await column(age)).toEqual([41]);
});

test('merge and savepoints keep entities managed in a unit with disableIdentityMap', async () => {
  const unit = persistenceUnit({ entities, schema: 'update', orm: { disableIdentityMap: true } });
  await using app = await testApp(defineApp({ beans: [dataSource({ url: 'embedded' }), unit, Repository(Tag)] }));
  const tx = (...args) => app.get(Transactions).run(...args);
  await app.get(EntityManager).transactional((em) => em.insertMany(Tag, [{ label: 'one' }, { label: 'two' }]));
  await tx(async () => {
    await app.get(Repository(Tag)).merge({ id: 1, label: 'merged' });
    const second = await app.get(Repository(Tag)).merge({ id: 2 });
    await failNested(tx, () => void (second.label = 'undone'));
    second.label += ' more';
  });
  expect((await app.db.query('select label from tag order by id')).rows).toEqual([
    { label: 'merged' },
    { label: 'two more' },
  ]);
});
