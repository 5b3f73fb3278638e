import { setImmediate } from 'node:timers/promises';
import { ref } from '@mikro-orm/postgresql';
import { describe, expect } from 'vitest';
import { Editor } from '../editor.js';
import { Author, Book, libraryTest, Portrait, Stock, Tag } from '../library.js';

const test = libraryTest([Editor]);

const settings = {
  'in a transaction': ({ tx, em }, work) => tx(() => work(em)),
  async 'between the transactions of an extended context'({ app }, work) {
    const editor = app.get(Editor);
    await editor.outside(work);
    await editor.inside();
  },
};

/** Each makes a change and returns how to change it again. The query shows that the second change holds. */
const changesOfMind = {
  'a removal that is called off': {
    async begin(em) {
      const book = await em.findOne(Book, 2);
      em.remove(book);
      return () => em.persist(book);
    },
    sql: 'select id from book order by 1',
    rows: [1, 2, 3],
  },
  'an orphan that is taken back': {
    async begin(em) {
      const [ann, book] = [await em.findOne(Author, 1, { populate: ['books'] }), await em.findOne(Book, 2)];
      ann.books.remove(book);
      return () => ann.books.add(book);
    },
    sql: 'select id from book order by 1',
    rows: [1, 2, 3],
  },
  'a reference that is set back': {
    async begin(em) {
      const [ann, book] = [await em.findOne(Author, 1), await em.findOne(Book, 2)];
      book.author = ref(await em.findOne(Author, 2));
      return () => (book.author = ref(ann));
    },
    sql: 'select author_id from book where id = 2',
    rows: [1],
  },
  'a new link that is removed': {
    async begin(em) {
      const [book, green] = [await em.findOne(Book, 1, { populate: ['tags'] }), await em.findOne(Tag, 2)];
      book.tags.add(green);
      return () => book.tags.remove(green);
    },
    sql: 'select tag_id from book_tags',
    rows: [1],
  },
  'a new orphan': {
    async begin(em) {
      const ann = await em.findOne(Author, 1, { populate: ['portrait'] });
      return () => (ann.portrait = null);
    },
    sql: 'select id from portrait',
    rows: [2],
  },
};

function onFirstLoad(em, hook) {
  const hooks = [hook];
  em.getEventManager().registerSubscriber({ onLoad: () => hooks.pop()?.() });
}

/** Each runs `edit` while a load is under way. */
const moments = {
  async 'after one of two parallel loads'(em, edit) {
    const [red, blue] = [await em.findOne(Tag, 1), await em.findOne(Tag, 3)];
    await Promise.all([blue.books.load().then(edit), red.books.load()]);
  },
  async 'between the statements of a load'(em, edit) {
    const three = await em.findOne(Book, 3);
    const loading = em.populate(three, ['tags', 'author.interests', 'author.books.tags']);
    while (!three.tags.isInitialized()) await setImmediate();
    edit();
    await loading;
  },
  async 'in an onLoad hook'(em, edit) {
    onFirstLoad(em, edit);
    await em.findOne(Tag, 3);
  },
  async 'in an onLoad hook, after a load of its own'(em, edit) {
    onFirstLoad(em, () => em.findOne(Stock, [1, 'north']).then(edit));
    await em.findOne(Portrait, 2);
  },
};

describe.for(Object.keys(settings))('%s', (setting) => {
  describe.for(Object.keys(moments))('%s', (moment) => {
    test.for(Object.keys(changesOfMind))('%s holds', async (name, { app, tx, em, column }) => {
      const { begin, sql, rows } = changesOfMind[name];
      await settings[setting]({ app, tx, em }, async (manager) => moments[moment](manager, await begin(manager)));
      expect(await column(sql)).toEqual(rows);
    });
  });

  test('branches that each load and empty a collection lose no orphans', async ({ app, tx, em, column }) => {
    await settings[setting]({ app, tx, em }, async (manager) => {
      const authors = await manager.findAll(Author);
      await Promise.all(authors.map(async ({ books }) => (await books.load()).removeAll()));
    });
    expect(await column('select id from book')).toEqual([]);
  });
});
