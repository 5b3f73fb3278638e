import { wrap } from '@mikro-orm/postgresql';
import { describe, expect } from 'vitest';
import { withContextsKeptOpen } from '../../../src/orm/contexts/lazy-load-scope.js';
import { Author, Book, coded, libraryTest, Portrait, Tag } from '../library.js';

const test = libraryTest();

const loadBoth = async (em) => ({ ann: await em.findOne(Author, 1), book: await em.findOne(Book, 3) });
const lazyLoads = [
  ['Author.books', ({ ann }) => ann.books.load()],
  ['Author.books', ({ ann }) => ann.books.loadCount()],
  ['Author.books', ({ ann }) => ann.books.matching({ limit: 1 })],
  ['Author.interests', ({ ann }) => ann.interests.loadItems()],
  ['Author.notes', ({ ann }) => ann.notes.load()],
  ['Author.biography', ({ ann }) => wrap(ann).populate(['biography'])],
  ['Author.biography', ({ ann }, em) => em.populate(ann, ['biography'])],
  ['Author.portrait', ({ ann }) => wrap(ann.portrait).init()],
  ['Book.author', ({ book }) => book.author.load()],
  ['Book.tags', ({ book }) => book.tags.init()],
  ['Book.tags', ({ book }) => book.tags.loadCount()],
  ['Book.tags', ({ book }) => book.tags.matching({})],
];

describe('lazy loading', () => {
  test('is ENTITY_DETACHED and names the relation, however the entity left its context', async ({ em, tx }) => {
    for (const [relation, load] of lazyLoads) {
      const committed = await tx(() => loadBoth(em));
      const refusal = coded('ENTITY_DETACHED', relation);
      await expect(load(committed, em), String(load)).rejects.toMatchObject(refusal);
      await expect(load(await loadBoth(em), em), String(load)).rejects.toMatchObject(refusal);
      await tx(() => expect(load(committed, em), String(load)).rejects.toMatchObject(refusal));
    }
  });

  test('works in the transaction, and what was loaded stays readable', async ({ em, tx }) => {
    const { ann, book } = await tx(async () => {
      const both = await loadBoth(em);
      for (const [, load] of lazyLoads) await load(both, em);
      return both;
    });
    expect([ann.biography, await ann.notes.load(), (await book.author.load()).name]).toEqual(['Born.', 'Kind.', 'Bob']);
    expect(await ann.books.loadItems()).toHaveLength(2);
  });
});

describe('withContextsKeptOpen', () => {
  test('lets entities load until it ends, and writes nothing', async ({ em, tx, column }) => {
    const kept = await withContextsKeptOpen(async () => {
      for (const both of [await tx(() => loadBoth(em)), await loadBoth(em)]) {
        both.ann.age = 1;
        both.ann.books.add(em.create(Book, { title: 'Unsaved' }, { persist: false }));
        for (const [, load] of lazyLoads) await load(both, em);
        expect(both.ann.biography).toBe('Born.');
      }
      return tx(() => loadBoth(em));
    });
    await expect(kept.ann.books.load()).rejects.toMatchObject(coded('ENTITY_DETACHED'));
    expect(await column('select age from author where id = 1 union all select count(*)::int from book')).toEqual([
      40, 3,
    ]);
  });

  test('does not cover the entities of a rolled-back transaction', async ({ em, tx }) => {
    await withContextsKeptOpen(async () => {
      const ann = await tx(async () => Promise.reject(await em.findOne(Author, 1))).catch((thrown) => thrown);
      await expect(ann.books.load()).rejects.toMatchObject(coded('ENTITY_DETACHED'));
    });
  });
});

describe('a detached entity in a later transaction', () => {
  test('JPA-14, JPA-17, JPA-18: is refused, with advice to merge', async ({ em, tx }) => {
    const ann = await tx(() => em.findOne(Author, 1));
    ann.age = 41;
    const attempts = [
      () => em.persist([ann]),
      () => em.remove(ann),
      () => em.merge(ann),
      () => em.merge(Author, ann),
      () => em.refresh(ann),
    ];
    for (const attempt of attempts)
      await expect(tx(attempt)).rejects.toMatchObject(coded('ENTITY_DETACHED', 'merge()'));
  });

  test('JPA-24: can be referred to, which writes its key', async ({ em, tx, column }) => {
    const [ann, tag] = [await em.findOne(Author, 1, { populate: ['books'] }), em.getReference(Tag, 2)];
    await tx(async () => void em.create(Book, { title: 'Four', author: ann, tags: [tag] }));
    expect(
      await column(`select author_id || ',' || tag_id from book join book_tags on book_id = id where id = 4`),
    ).toEqual(['1,2']);
    expect(await column('select version from author where id = 1')).toEqual([1]);
  });

  test('does not bring rolled-back edits in through a relation', async ({ em, tx, column }) => {
    const ann = await tx(async () => Promise.reject(Object.assign(await em.findOne(Author, 1), { age: 1 }))).catch(
      (thrown) => thrown,
    );
    const referring = tx(async () => void em.create(Book, { title: 'Four', author: ann }));
    await expect(referring).rejects.toMatchObject(coded('ENTITY_DETACHED', 'changes to age'));
    expect(await column('select age from author where id = 1')).toEqual([40]);
  });

  test('can be stored again after it was deleted, and is then managed', async ({ em, tx, app }) => {
    const tag = await tx(async () => {
      const found = await em.findOne(Tag, 2);
      em.remove(found);
      return found;
    });
    await tx(async () => {
      await em.persist(tag).flush();
      expect(await tag.books.loadCount()).toBe(0);
      em.persist(tag);
    });
    expect(await app.db.count('tag')).toBe(3);
  });
});

describe("a suspended caller's entity", () => {
  test('is not flushed by a REQUIRES_NEW call that refers to it', async ({ em, tx, column }) => {
    const run = (title, end) =>
      tx(async () => {
        const ann = await em.findOne(Author, 1, { populate: ['books'] });
        ann.age = 41;
        await tx({ propagation: 'REQUIRES_NEW' }, async () => void em.create(Book, { title, author: ann }));
        return end();
      });
    await expect(run('Four', () => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
    expect(await column('select age from author where id = 1')).toEqual([40]);
    await run('Five', () => {});
    expect(await column('select age from author where id = 1')).toEqual([41]);
    expect(await column('select title from book where id > 3 order by id')).toEqual(['Four', 'Five']);
  });

  test('does not bring in what a failed REQUIRES_NEW call has linked to it', async ({ em, tx, app }) => {
    await tx(async () => {
      const ann = await em.findOne(Author, 1, { populate: ['books'] });
      const [tag, spare] = [await em.findOne(Tag, 2), await em.findOne(Portrait, 2)];
      const inner = tx({ propagation: 'REQUIRES_NEW' }, async () => {
        em.create(Book, { title: 'Four', author: ann, tags: [tag] });
        em.create(Author, { name: 'Cleo', portrait: spare });
        throw new Error('failed');
      });
      await expect(inner).rejects.toThrow('failed');
      expect(ann.books.length).toBe(2);
    });
    expect(await Promise.all(['author', 'book', 'book_tags'].map((table) => app.db.count(table)))).toEqual([2, 3, 1]);
  });

  test('is not inserted by one either', async ({ em, tx, app }) => {
    await tx(async () => {
      const cleo = em.create(Author, { name: 'Cleo' });
      const inner = tx(
        { propagation: 'REQUIRES_NEW' },
        async () => void em.create(Book, { title: 'Four', author: cleo }),
      );
      await expect(inner).rejects.toMatchObject(coded('ENTITY_DETACHED', 'yet to insert'));
    });
    expect([await app.db.count('author'), await app.db.count('book')]).toEqual([3, 3]);
  });
});

describe("a query builder's rows do not bring a foreign entity into the context", () => {
  async function linkAndQuery(em, tag) {
    (await em.findOne(Author, 1, { populate: ['interests'] })).interests.add(tag);
    await em.qb(Author).getResult();
  }

  test('where it would displace the managed one', async ({ em, tx, column }) => {
    const detached = await em.findOne(Tag, 3);
    await tx(async () => {
      const managed = await em.findOne(Tag, 3);
      await linkAndQuery(em, detached);
      managed.label = 'navy';
    });
    expect(await column('select label from tag where id = 3')).toEqual(['navy']);
  });

  test("where the suspended caller's edits would be committed", async ({ em, tx, column }) => {
    const failing = tx(async () => {
      const tag = Object.assign(await em.findOne(Tag, 3), { label: 'navy' });
      await tx({ propagation: 'REQUIRES_NEW' }, () => linkAndQuery(em, tag));
      throw new Error('failed');
    });
    await expect(failing).rejects.toThrow('failed');
    expect(await column('select label from tag where id = 3')).toEqual(['blue']);
  });
});
