import { defineEntity, p, ref, EntityManager } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import { Author, Book, libraryTest, Portrait, Stock, Tag } from '../library.js';

const test = libraryTest();
const writes = (app) => app.trace.statements.map(({ name }) => name).filter((sql) => !sql.startsWith('select'));

test('loads of every kind write nothing by themselves', async ({ app, tx, em }) => {
  await tx(async () => {
    const stock = await em.findAll(Stock);
    await em.populate(stock, ['book']);
    const ann = await em.findOne(Author, 1, { populate: ['books'], populateWhere: { books: { title: 'One' } } });
    await em.findOne(Book, 2);
    await em.findOne(Book, 3, { populate: ['author.books.tags.books'] });
    await (await em.findOne(Tag, 1)).books.matching({ limit: 1, store: true });
    await em.populate(ann, ['books.tags', 'portrait.author', 'interests'], { refresh: true });
    await em.findOne(Portrait, 2, { populate: ['author'] });
    await ann.books.init();
  });
  expect(writes(app)).toEqual([]);
});

test('a new entity with a composite key is inserted after other loads', async ({ tx, em, column }) => {
  await tx(async () => {
    em.create(Stock, { book: await em.findOne(Book, 2), shop: 'e', copies: 1 });
    await em.findOne(Book, 3, { populate: ['tags', 'author'] });
    await em.findOne(Stock, [1, 'north']);
  });
  expect(await column('select shop from stock order by 1')).toEqual(['e', 'north', 'south']);
});

test('adding a stored link to a side that is not loaded writes no second one', async ({ tx, em, column }) => {
  const withBoth = (work) => tx(async () => work(await em.findOne(Book, 1), await em.findOne(Tag, 1)));
  await withBoth(async (book, tag) => {
    book.tags.add(tag);
    await tag.books.load();
    await book.tags.load();
  });
  await withBoth(async (book, tag) => {
    book.tags.add(tag);
    await em.findOne(Author, 2);
  });
  await withBoth(async (book, tag) => {
    book.tags.add(tag);
    await book.tags.load();
  });
  await withBoth(async (book, tag) => {
    tag.books.add(book);
    await book.tags.load();
    await em.findOne(Author, 2);
  });
  expect(await column('select tag_id from book_tags')).toEqual([1]);
});

test('a reference that a refresh has dropped does not come back', async ({ tx, em, column }) => {
  await tx(async () => {
    const book = await em.findOne(Book, 1, { populate: ['tags'] });
    book.author = ref(await em.findOne(Author, 2));
    await em.refresh(book);
    await em.findOne(Author, 1, { populate: ['books'] });
  });
  expect(await column('select author_id from book where id=1')).toEqual([1]);
});

test('the changes of a detached entity do not come back', async ({ tx, em, column, books }) => {
  await tx(async () => {
    const book = await em.findOne(Book, 2);
    const bob = await em.findOne(Author, 2);
    book.author = ref(bob);
    books.detach(book);
    await em.findOne(Tag, 1, { populate: ['books'] });
  });
  expect(await column('select author_id from book where id=2')).toEqual([1]);
});

test('a removal can be called off after a load', async ({ tx, em, column }) => {
  await tx(async () => {
    const book = await em.findOne(Book, 2);
    em.remove(book);
    await em.findOne(Author, 1, { populate: ['books'] });
    em.persist(book);
    await em.findOne(Tag, 2);
  });
  expect(await column('select id from book order by 1')).toEqual([1, 2, 3]);
});

test('a cascading removal survives loads of what it removes', async ({ tx, em, column }) => {
  await tx(async () => {
    const ann = await em.findOne(Author, 1, { populate: ['books', 'portrait'] });
    em.remove(ann);
    await em.findOne(Tag, 1, { populate: ['books.author'] });
    await em.findOne(Portrait, 2);
  });
  expect(await column('select id from book order by 1')).toEqual([3]);
  expect(await column('select id from portrait order by 1')).toEqual([2]);
});

test('a load that fails leaves a replaced collection fit for further changes', async ({ tx, em, column }) => {
  await tx(async () => {
    const book = await em.findOne(Book, 2);
    book.tags.set([await em.findOne(Tag, 2)]);
    await expect(em.findOneOrFail(Tag, 99)).rejects.toThrow('not found');
    await expect(em.populate(book, ['nope'])).rejects.toThrow('nope');
    await em.flush();
    book.tags.add(await em.findOne(Tag, 3));
  });
  expect(await column('select tag_id from book_tags where book_id=2 order by 1')).toEqual([2, 3]);
});

test('a subscriber can load, query and flush during a flush', async ({ tx, em, column }) => {
  let updates = 0;
  em.getEventManager().registerSubscriber({
    async beforeUpdate({ em: manager }) {
      updates++;
      await manager.findOne(Author, 2, { populate: ['books'] });
      await manager.find(Tag, {});
    },
    async afterFlush({ em: manager }) {
      await manager.count(Book);
      await manager.flush();
    },
  });
  await tx(async () => {
    const book = await em.findOne(Book, 2);
    book.title = 'x';
    em.create(Tag, { label: 'n' });
    book.tags.add(await em.findOne(Tag, 3));
  });
  expect(await column('select tag_id from book_tags where book_id=2')).toEqual([3]);
  expect(updates).toBe(1);
  expect(await column('select count(*)::int from tag')).toEqual([4]);
});

const Node = defineEntity({
  name: 'Node',
  properties: {
    id: p.bigint().primary(),
    parent: () => p.manyToOne(Node).nullable().inversedBy('children'),
    children: () => p.oneToMany(Node).mappedBy('parent'),
    peer: () => p.manyToOne(Node).mapToPk().nullable(),
    friends: () => p.manyToMany(Node),
  },
});
const treeTest = beanTest(
  defineApp({ beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Node], schema: 'update' })] }),
);

treeTest('self references, bigint keys and relations held as keys survive loads', async ({ app }) => {
  await app.db.query('insert into node values (1,null,null),(2,1,1),(3,1,2),(4,null,null)');
  const em = app.get(EntityManager);
  await app.get(Transactions).run(async () => {
    const [root, second, third] = [await em.findOne(Node, 1n), await em.findOne(Node, 2n), await em.findOne(Node, 3n)];
    third.parent = second;
    second.peer = 3n;
    second.parent = null;
    root.friends.add(root, third);
    await root.children.load();
    await second.children.load();
    await em.findOne(Node, 4n, { populate: ['friends'] });
    await em.findOne(Node, 3n, { populate: ['friends', 'parent'] });
    expect(second.children.getItems()).toEqual([third]);
    expect(root.children.length).toBe(0);
  });
  expect(
    (await app.db.query('select id::int,parent_id::int p,peer_id::int q from node order by 1')).rows.map(Object.values),
  ).toEqual([
    [1, null, null],
    [2, null, 3],
    [3, 2, 2],
    [4, null, null],
  ]);
  expect(await app.db.count('node_friends')).toBe(2);
});
