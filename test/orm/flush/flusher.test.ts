import { OptimisticLockError, raw } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { Author, Book, coded, libraryTest, Portrait, Stock, Tag, Van } from '../library.js';

const test = libraryTest();

/** Has `change` run once, as a parallel branch would: while the first statement that matches is on its way. */
function during(em, pattern, change) {
  const connection = em.getConnection();
  connection.execute = function (query, ...rest) {
    const result = Object.getPrototypeOf(this).execute.call(this, query, ...rest);
    if (!pattern.test(typeof query === 'string' ? query : (query.getQuery?.() ?? query.toString()))) return result;
    delete connection.execute;
    change();
    return result;
  };
}

const on = (em, event, listener) => em.getEventManager().registerSubscriber({ [event]: listener });
const tagsOfBook = 'select tag_id from book_tags where book_id = 1 order by 1';

describe('a change made while the last flush is in flight', () => {
  const cases = {
    'an edit of the entity being updated': {
      pattern: /^update "author"/,
      change: ({ ann }) => (ann.name = 'Anne'),
      check: ['select name || age from author where id = 1', ['Anne41']],
    },
    'an edit back to the old value': {
      pattern: /^update "author"/,
      change: ({ ann }) => (ann.age = 40),
      check: ['select age from author where id = 1', [40]],
    },
    'an edit inside an embeddable and JSON': {
      pattern: /^update "author"/,
      change: ({ ann }) => ((ann.address.city = 'Leeds'), (ann.settings.theme = 'light')),
      check: [`select address_city || (settings->>'theme') from author where id = 1`, ['Leedslight']],
    },
    'an edit of a clean entity': {
      pattern: /^update "author"/,
      change: ({ tags }) => (tags[2].label = 'navy'),
      check: ['select label from tag where id = 3', ['navy']],
    },
    'an edit of the entity being inserted, in a column with a default': {
      before: (all, em) => (all.cleo = em.create(Author, { name: 'Cleo' })),
      pattern: /^insert into "author"/,
      change: ({ cleo }) => ((cleo.age = 7), (cleo.joined = new Date('2001-06-01'))),
      check: [`select age || to_char(joined, ' YYYY') from author where id = 3`, ['7 2001']],
    },
    'an edit of an entity being inserted into two tables': {
      before: (all, em) => (all.van = em.create(Van, { plate: 'V2', load: 1 })),
      pattern: /^insert into "van"/,
      change: ({ van }) => ((van.plate = 'V3'), (van.load = 2)),
      check: ['select plate || load from vehicle join van using (id) where id = 2', ['V32']],
    },
    'an edit of a unique column that is written in a second statement': {
      before: ({ ann, bob }) => ((ann.name = 'A'), (bob.name = 'B')),
      pattern: /^update "author"/,
      change: ({ ann, bob }) => ((ann.name = 'A2'), (bob.name = 'B2')),
      check: ['select name from author order by id', ['A2', 'B2']],
    },
    'an edit of a column being set by an expression': {
      before: ({ ann }) => (ann.age = raw('age + 5')),
      pattern: /^update "author"/,
      change: ({ ann }) => (ann.age = 3),
      check: ['select age from author where id = 1', [3]],
    },
    'a persist': {
      pattern: /^update "author"/,
      change: (_, em) => em.create(Tag, { label: 'late' }),
      check: ['select label from tag where id = 4', ['late']],
    },
    'a relation to a new entity': {
      pattern: /^update "author"/,
      change: ({ bob }, em) => (bob.portrait = em.create(Portrait, { file: 'bob.png' }, { persist: false })),
      check: ['select portrait_id from author where id = 2', [3]],
    },
    'a remove': {
      pattern: /^update "author"/,
      change: ({ tags }, em) => em.remove(tags[2]),
      check: ['select id from tag order by id', [1, 2]],
    },
    'a remove that is taken back': {
      pattern: /^update "author"/,
      change: ({ tags }, em) => em.remove(tags[2]).persist(tags[2]),
      check: ['select id from tag order by id', [1, 2, 3]],
    },
    'a remove of the entity being inserted': {
      before: (all, em) => (all.fresh = em.create(Tag, { label: 'fresh' })),
      pattern: /^insert into "tag"/,
      change: ({ fresh }, em) => em.remove(fresh),
      check: ['select id from tag order by id', [1, 2, 3]],
    },
    'a persist of the entity being deleted': {
      before: ({ tags }, em) => em.remove(tags[2]),
      pattern: /^delete from "tag"/,
      change: ({ tags }, em) => em.persist(tags[2]),
      check: ['select id from tag order by id', [1, 2, 3]],
    },
    'an orphan': {
      pattern: /^update "author"/,
      change: ({ ann }) => ann.books.remove((book) => book.id === 2),
      check: ['select id from book order by id', [1, 3]],
    },
    'a new item in a one-to-many': {
      pattern: /^update "author"/,
      change: ({ ann }, em) => ann.books.add(em.create(Book, { title: 'Four' }, { persist: false })),
      check: ['select author_id from book where id = 4', [1]],
    },
    'a link in the collection being written': {
      before: ({ book, tags }) => book.tags.add(tags[1]),
      pattern: /^insert into "book_tags"/,
      change: ({ book, tags }) => (book.tags.add(tags[2]), book.tags.remove(tags[0])),
      check: [tagsOfBook, [2, 3]],
    },
    'a link to a new entity in a collection about to be written': {
      before: ({ book, tags }) => book.tags.add(tags[1]),
      pattern: /^update "author"/,
      change: ({ book }, em) => book.tags.add(em.create(Tag, { label: 'late' })),
      check: [tagsOfBook, [1, 2, 4]],
    },
    'a link in an unloaded collection of the parent of what is written': {
      before: ({ book }) => (book.title = 'Edited'),
      pattern: /^update "book"/,
      change: ({ ann, tags }) => ann.interests.add(tags[1]),
      check: ['select tag_id from author_interests', [2]],
    },
    'a link made from the inverse side': {
      before: ({ book }) => (book.title = 'Edited'),
      pattern: /^update "book"/,
      change: ({ book, tags }) => tags[1].books.add(book),
      check: [tagsOfBook, [1, 2]],
    },
  };

  for (const [name, { before, pattern, change, check }] of Object.entries(cases)) {
    test(`is written: ${name}`, async ({ em, tx, column }) => {
      await tx(async () => {
        const [ann, bob] = await em.findAll(Author, { populate: ['books.tags'], orderBy: { id: 'asc' } });
        const all = {
          ann,
          bob,
          book: await em.findOne(Book, 1),
          tags: await em.findAll(Tag, { orderBy: { id: 'asc' } }),
        };
        ann.age = 41;
        before?.(all, em);
        during(em, pattern, () => change(all, em));
      });
      expect(Object.hasOwn(em.getConnection(), 'execute')).toBe(false);
      expect(await column(check[0])).toEqual(check[1]);
    });
  }

  test('is written, for random edits and links beside random flushes', async ({ em, tx, column }) => {
    const step = fc.record({ kind: fc.nat(4), at: fc.nat(2), value: fc.nat(99), pause: fc.nat(2) });
    const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 14 }), async (steps) => {
      const { book, tags } = await tx(async () => {
        const all = {
          book: await em.findOne(Book, 1, { populate: ['tags'] }),
          tags: await em.findAll(Tag, { orderBy: { id: 'asc' } }),
        };
        const flushes = [];
        for (const { kind, at, value, pause } of steps) {
          if (kind === 0) all.tags[at].label = `label ${value}`;
          if (kind === 1) all.book.tags.add(all.tags[at]);
          if (kind === 2) all.book.tags.remove(all.tags[at]);
          if (kind === 3) all.book.title = `title ${value}`;
          flushes.push(em.flush());
          for (let turn = 0; turn < value; turn++) await Promise.resolve();
          if (pause === 0) await new Promise(setImmediate);
        }
        await Promise.all(flushes);
        return all;
      });
      expect(await column(tagsOfBook)).toEqual(book.tags.getIdentifiers().toSorted((a, b) => a - b));
      expect(await column('select label from tag order by id')).toEqual(tags.map(({ label }) => label));
      expect(await column('select title from book where id = 1')).toEqual([book.title]);
    });
    await fc.assert(property, { seed: 4, numRuns: 30 });
  });
});

describe('JPA-31: entity hooks', () => {
  test('may edit, persist and query, and all of it is written', async ({ em, tx, column }) => {
    on(em, 'beforeCreate', ({ entity }) => void (entity.title &&= entity.title.toUpperCase()));
    on(em, 'afterCreate', async ({ entity, em: own }) => {
      if (!entity.title) return;
      entity.title += ` #${entity.id}`;
      (await own.findOne(Author, 2)).age = await em.count(Book);
      em.create(Tag, { label: 'by hook' });
      await em.flush();
    });
    await tx(async () => void em.create(Book, { title: 'four', author: 1 }));
    expect(await column('select title from book where id = 4')).toEqual(['FOUR #4']);
    expect(await column('select age from author where id = 2')).toEqual([4]);
    expect(await column('select label from tag where id = 4')).toEqual(['by hook']);
  });

  test('an edit after a flush that wrote nothing is written', async ({ em, tx, column }) => {
    await tx(async () => {
      const tag = await em.findOne(Tag, 1);
      on(em, 'afterFlush', () => void (tag.label = 'pink'));
    });
    expect(await column('select label from tag where id = 1')).toEqual(['pink']);
  });

  test('one that never stops is an error', async ({ em, tx, app }) => {
    on(em, 'afterCreate', () => void em.create(Tag, { label: 'again' }));
    await expect(tx(async () => void em.create(Tag, { label: 'first' }))).rejects.toMatchObject(
      coded('TX_ROLLED_BACK', 'hook'),
    );
    expect(await app.db.count('tag')).toBe(3);
  });

  test('cannot clear the context or roll back a savepoint under the flush', async ({ em, tx, books, app }) => {
    const attempts = [
      () => em.clear(),
      () => books.where({}).update({ title: 'x' }),
      () => tx({ propagation: 'NESTED' }, () => Promise.reject(new Error('failed'))).catch(() => {}),
    ];
    let attempt;
    on(em, 'beforeCreate', () => attempt());
    for (attempt of attempts)
      await expect(tx(async () => void em.create(Tag, { label: 'x' }))).rejects.toThrow(/during a flush/);
    expect(await app.db.count('tag')).toBe(3);
  });

  test('a flush with no late change writes each row once', async ({ em, tx, column }) => {
    const updated = [];
    on(em, 'afterUpdate', ({ meta }) => void updated.push(meta.className));
    await tx(async () => {
      const author = em.create(Author, {
        name: 'Cleo',
        settings: { a: [1] },
        address: { street: 'a', city: 'b' },
        portrait: { file: 'c' },
      });
      const book = em.create(Book, { title: 'Four', author, tags: [{ label: 'new' }] });
      em.create(Stock, { book, shop: 'east', copies: 1 });
      em.create(Van, { plate: 'V2', load: 1 });
      await em.flush();
      author.settings.a.push(2);
      author.joined = new Date(0);
      author.address = null;
    });
    expect(updated).toEqual(['Author']);
    expect(await column('select version from author where id = 3')).toEqual([2]);
  });
});

describe('JPA-30: a write to a row that someone else has changed', () => {
  const races = {
    'an update': [(em) => em.find(Author, 2), 'update author set version = 2', ([bob]) => (bob.age = 1)],
    'a batch of updates': [
      (em) => em.findAll(Author),
      'update author set version = 2 where id = 2',
      (all) => all.forEach((each) => (each.age = 1)),
    ],
    'a delete': [(em) => em.findAll(Van), 'update vehicle set version = 2', (all, em) => em.remove(all)],
    'a delete with a composite key': [
      (em) => em.findAll(Stock),
      `update stock set version = 2 where shop = 'south'`,
      (all, em) => em.remove(all),
    ],
    'an update of a deleted row with no version': [
      (em) => em.find(Tag, 3),
      'delete from tag where id = 3',
      ([tag]) => (tag.label = 'x'),
    ],
    'a batch of those': [
      (em) => em.findAll(Tag),
      'delete from tag where id = 3',
      (all) => all.forEach((each) => (each.label = 'x')),
    ],
    'an update after a query has read the newer row': [
      (em) => em.find(Author, 2),
      'update author set age = 9, version = 2',
      ([bob], em) => ((bob.age = 1), em.findAll(Author, { flushMode: 'commit' })),
    ],
  };
  for (const [name, [load, other, write]] of Object.entries(races)) {
    test(`fails: ${name}`, async ({ em, tx, app }) => {
      const work = tx(async () => {
        const loaded = await load(em);
        await app.db.query(other);
        await write(loaded, em);
      });
      await expect(work).rejects.toBeInstanceOf(OptimisticLockError);
      await expect(work).rejects.toThrow(/Author|Van|Stock|Tag/);
    });
  }

  test('a delete succeeds if the row is unchanged or gone already', async ({ em, tx, app }) => {
    await tx(async () => {
      const all = [...(await em.findAll(Stock)), ...(await em.findAll(Van))];
      await app.db.query(`delete from stock where shop = 'south'`);
      em.remove(all);
    });
    expect([await app.db.count('stock'), await app.db.count('vehicle')]).toEqual([0, 0]);
  });
});

test('an afterFlush subscriber is told which collections were written', async ({ em, tx }) => {
  const heard = [];
  em.getEventManager().registerSubscriber({
    afterFlush: ({ uow }) => heard.push(...uow.getCollectionUpdates().map(({ property }) => property.name)),
  });
  await tx(async () => void (await em.findOne(Author, 1)).interests.add(em.getReference(Tag, 1)));
  expect(heard).toEqual(['interests']);
});
