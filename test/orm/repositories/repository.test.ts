import {
  ForeignKeyConstraintViolationException,
  OptimisticLockError,
  UniqueConstraintViolationException,
} from '@mikro-orm/postgresql';
import { Bean } from 'beanwright';
import { managingUnit, Repository } from 'beanwright/orm';
import { describe, expect } from 'vitest';
import { Author, Book, coded, libraryTest, Pet, Portrait, Stock, Tag } from '../library.js';

@Bean()
class Portraits extends Repository(Portrait) {
  byFile(file) {
    return this.where({ file });
  }
}

const test = libraryTest([Portraits]);

describe('a repository', () => {
  test('creates, finds, counts and removes', async ({ tx, authors, column }) => {
    await tx(async () => {
      const cleo = await authors.create({ name: 'Cleo' });
      expect([cleo.id, cleo.version, authors.contains(cleo)]).toEqual([3, 1, true]);
      expect(await authors.find(3)).toBe(cleo);
      await authors.remove(await authors.get(2, { populate: ['books'] }));
      expect(await authors.count()).toBe(2);
    });
    expect((await authors.findAll({ orderBy: { name: 'desc' } })).map(({ name }) => name)).toEqual(['Cleo', 'Ann']);
    expect(await column('select title from book order by id')).toEqual(['One', 'Two']);
  });

  test('JPA-4: needs a transaction to write', async ({ authors }) => {
    const ann = await authors.get(1);
    for (const write of [
      () => authors.create({ name: 'x' }),
      ...['persist', 'merge', 'remove', 'refresh'].map((name) => () => authors[name](ann)),
    ])
      await expect(write()).rejects.toMatchObject(coded('TX_REQUIRED'));
  });

  test('JPA-14, JPA-17, JPA-20: follows an entity through its states', async ({ em, tx, app, column }) => {
    const tags = app.get(Repository(Tag));
    const detached = await tags.get(1);
    await tx(async () => {
      const fresh = em.create(Tag, { label: 'new' }, { persist: false });
      const green = await tags.get(2);
      await tags.remove(fresh);
      await tags.remove(green);
      await tags.remove(green);
      expect([fresh, green, detached, em.getReference(Tag, 3)].map((tag) => tags.contains(tag))).toEqual([
        false,
        false,
        false,
        true,
      ]);
      await tags.persist(green);
      expect(tags.contains(green)).toBe(true);
      for (const method of ['persist', 'remove', 'refresh'])
        await expect(tags[method](detached)).rejects.toMatchObject(coded('ENTITY_DETACHED', 'Tag 1'));
      expect(() => tags.contains({ id: 1 })).toThrow(/entity/);
      expect(() => managingUnit({})).toThrow(/entity/);
    });
    expect(await column('select id from tag order by id')).toEqual([1, 2, 3]);
  });

  test('JPA-18: refresh drops edits, and needs a row', async ({ em, tx, app }) => {
    const tags = app.get(Repository(Tag));
    await tx(async () => {
      const [red, green, blue] = await tags.findAll({ orderBy: { id: 'asc' } });
      red.label = 'edited';
      expect((await tags.refresh(red)).label).toBe('red');
      await app.db.query('delete from tag where id = 2');
      await expect(tags.refresh(green)).rejects.toMatchObject(coded('ENTITY_NOT_FOUND', 'Tag 2'));
      await tags.remove(blue);
      await expect(tags.refresh(blue)).rejects.toMatchObject(coded('ENTITY_REMOVED'));
      await expect(tags.refresh(em.create(Tag, { id: 9, label: 'new' }))).rejects.toMatchObject(
        coded('ENTITY_NOT_FOUND', 'no row'),
      );
    });
    expect(await app.db.count('tag')).toBe(2);
  });

  test('JPA-19: detach drops changes, even if a managed entity still holds the entity', async ({
    tx,
    authors,
    books,
    column,
  }) => {
    await tx(async () => {
      await authors.get(1, { populate: ['books'] });
      const [one, three] = [await books.get(1), await books.get(3)];
      one.title = 'Edited';
      await books.remove(three);
      for (const book of [one, three, one]) books.detach(book);
      expect(books.contains(one)).toBe(false);
    });
    expect(await column('select title from book order by id')).toEqual(['One', 'Two', 'Three']);
  });

  test('JPA-21: takes keys only, and a bad one leaves the transaction sound', async ({ tx, authors, app }) => {
    const stock = app.get(Repository(Stock));
    await tx(async () => {
      for (const id of [null, undefined, NaN, 1.5, 'abc', 2 ** 31, {}, { $gt: 0 }, [1]])
        await expect(authors.find(id)).rejects.toMatchObject(coded('QUERY_INVALID', 'id of Author'));
      for (const id of [1, [1], [1, { $ne: '' }], { book: 1 }, ['x', 'north']])
        await expect(stock.find(id)).rejects.toMatchObject(coded('QUERY_INVALID'));
      expect((await authors.find('1')).name).toBe('Ann');
      expect(await authors.find(99)).toBeNull();
      expect(await stock.get([1, 'north'])).toBe(await stock.get({ book: 1, shop: 'north' }));
      await expect(stock.get({ book: 1, shop: 'east' })).rejects.toMatchObject(
        coded('ENTITY_NOT_FOUND', 'Stock 1, east'),
      );
    });
  });

  test('JPA-22: a reference to a missing row fails when it is loaded', async ({ em, tx }) => {
    await expect(tx(() => em.getReference(Tag, 99, { wrapped: true }).loadOrFail())).rejects.toThrow(/Tag not found/);
  });

  test('JPA-28: a named query has single-result errors that doom nothing', async ({ em, tx, app }) => {
    const portraits = app.get(Repository(Portrait));
    expect(portraits instanceof Portraits).toBe(true);
    await tx(async () => {
      expect((await portraits.byFile('ann.png').single()).id).toBe(1);
      expect(await portraits.byFile('none').singleOrNull()).toBeNull();
      await expect(portraits.byFile('none').single()).rejects.toMatchObject(coded('ENTITY_NOT_FOUND', 'Portrait'));
      em.create(Portrait, { file: 'ann.png' });
      for (const method of ['single', 'singleOrNull'])
        await expect(portraits.byFile('ann.png')[method]()).rejects.toMatchObject(
          coded('ENTITY_NOT_UNIQUE', 'Portrait'),
        );
    });
    expect(await portraits.byFile('ann.png').count()).toBe(2);
  });

  test('can be wired by hand to a plain manager', async ({ em }) => {
    const portraits = new Portraits(em.fork());
    expect((await portraits.merge({ id: 1, file: 'new.png' })).file).toBe('new.png');
  });
});

describe('merge', () => {
  test('JPA-15: copies a detached entity onto another, managed object', async ({ tx, authors, column }) => {
    const ann = await authors.get(1);
    Object.assign(ann, { age: null, joined: new Date('2001-06-01') });
    ann.address.city = 'Leeds';
    ann.settings.theme = 'light';
    await tx(async () => {
      const merged = await authors.merge(ann);
      expect([merged === ann, authors.contains(merged), authors.contains(ann)]).toEqual([false, true, false]);
      expect(await authors.merge(merged)).toBe(merged);
      ann.address.city = 'too late';
    });
    const row = `select concat(age, address_city, settings->>'theme', to_char(joined, 'YYYY'), version) from author where id = 1`;
    expect(await column(row)).toEqual(['Leedslight20012']);
  });

  test('writes nothing for an unchanged copy', async ({ tx, authors, column }) => {
    const ann = await authors.get(1, { populate: ['*'] });
    await tx({ readOnly: true }, () => authors.merge(ann));
    expect(await column('select version from author where id = 1')).toEqual([1]);
  });

  test('JPA-15: copies a new entity or plain data', async ({ em, tx, authors, app, column }) => {
    const cleo = em.create(Author, { name: 'Cleo', books: [{ title: 'Four', tags: [1] }] }, { persist: false });
    await tx(async () => {
      await authors.merge(cleo);
      await authors.merge({ id: 2, version: '1', age: 30, joined: '2001-06-01T00:00:00Z', portrait: 2 });
      await app.get(Repository(Pet)).merge({ kind: 'cat', name: 'Kit', lives: 8 });
      await app.get(Repository(Stock)).merge({ book: 1, shop: 'north', copies: 0, version: 1 });
      await app.get(Repository(Stock)).merge({ book: 2, shop: 'north', copies: 1 });
    });
    expect(cleo.id).toBeUndefined();
    expect(await column('select concat(name, age, portrait_id) from author order by id')).toEqual([
      'Ann401',
      'Bob302',
      'Cleo',
    ]);
    expect(
      await column('select concat(title, author_id, tag_id) from book join book_tags on book_id = id where id = 4'),
    ).toEqual(['Four31']);
    expect(await column('select lives from pet where id = 3')).toEqual([8]);
    expect(await column(`select copies from stock where shop = 'north' order by book_id`)).toEqual([0, 1]);
  });

  test('JPA-16: skips what was not loaded, and repoints references', async ({ em, tx, authors, books, column }) => {
    const ann = await em.findOne(Author, 1, { fields: ['name', 'version'] });
    const book = await books.get(1, { populate: ['author'] });
    ann.name = 'Anne';
    book.author.unwrap().age = 1;
    await tx(async () => {
      const merged = await authors.merge(ann);
      expect((await books.merge(book)).author.unwrap()).toBe(merged);
      expect(await authors.merge(em.fork().getReference(Author, 1))).toBe(merged);
    });
    expect(await column('select concat(name, age, biography, notes, portrait_id) from author where id = 1')).toEqual([
      'Anne40Born.Kind.1',
    ]);
    expect(await column('select tag_id from book_tags')).toEqual([1]);
  });

  test('carries edited, added and removed children, links and lazy values', async ({ em, tx, authors, column }) => {
    const ann = await authors.get(1, { populate: ['books.tags', 'notes'] });
    ann.books.find(({ id }) => id === 1).title = 'Edited';
    ann.books.find(({ id }) => id === 1).tags.set([em.getReference(Tag, 2)]);
    ann.books.remove(({ id }) => id === 2);
    ann.books.add(em.create(Book, { title: 'Four' }, { persist: false }));
    ann.interests.add(em.getReference(Tag, 3));
    ann.notes.set('New.');
    await tx(() => authors.merge(ann));
    expect(await column('select title from book where author_id = 1 order by id')).toEqual(['Edited', 'Four']);
    expect(await column('select tag_id from book_tags union all select tag_id from author_interests')).toEqual([2, 3]);
    expect(await column('select notes from author where id = 1')).toEqual(['New.']);
  });

  test('leaves a relation to its owning side', async ({ tx, app, column }) => {
    const portraits = app.get(Portraits);
    const spare = await portraits.get(2, { populate: ['author'] });
    await app.db.query('update author set portrait_id = 2 where id = 2');
    await tx(() => portraits.merge(spare));
    expect(await column('select portrait_id from author where id = 2')).toEqual([2]);
  });

  test('JPA-30: a stale copy fails and dooms the transaction', async ({ tx, authors, app }) => {
    const [ann, bob] = await authors.findAll({ orderBy: { id: 'asc' } });
    await app.db.query(
      'update author set version = 2 where id = 1; delete from book where id = 3; delete from author where id = 2',
    );
    for (const stale of [ann, bob, { id: 1, name: 'no version' }]) {
      const work = tx(() => expect(authors.merge(stale)).rejects.toBeInstanceOf(OptimisticLockError));
      await expect(work).rejects.toMatchObject(coded('TX_ROLLED_BACK', 'Author'));
    }
  });

  test('a copy that fails halfway is not committed', async ({ tx, authors, column }) => {
    const work = tx(() =>
      authors.merge({ id: 1, version: 1, name: 'Half', books: [{ id: { $gt: 0 } }] }).catch(() => {}),
    );
    await expect(work).rejects.toMatchObject(coded('TX_ROLLED_BACK', 'merge() failed'));
    expect(await column('select name from author where id = 1')).toEqual(['Ann']);
  });

  test('JPA-15: refuses a removed entity, and what is no entity', async ({ tx, books }) => {
    const copy = await books.get(2);
    await tx(async () => {
      const book = await books.get(2);
      await books.remove(book);
      for (const given of [book, copy])
        await expect(books.merge(given)).rejects.toMatchObject(coded('ENTITY_REMOVED', 'Book 2'));
      for (const given of [null, 1, []])
        await expect(books.merge(given)).rejects.toMatchObject(coded('INVALID_OPTION'));
    });
  });
});

describe('a constraint failure', () => {
  const failures = [
    [UniqueConstraintViolationException, 'author_name_unique', (em) => void em.create(Author, { name: 'Ann' })],
    [
      ForeignKeyConstraintViolationException,
      'book_author_id_foreign',
      (em) => void em.create(Book, { title: 'x', author: 99 }),
    ],
  ];

  test('is typed and names the constraint, at a flush and at the commit', async ({ em, tx }) => {
    for (const [type, constraint, write] of failures) {
      for (const work of [() => write(em), () => (write(em), em.flush()), () => (write(em), em.execute('select 1'))]) {
        const error = await tx(work).catch((thrown) => thrown);
        expect(error).toBeInstanceOf(type);
        expect(error).toMatchObject({ constraint, message: expect.stringContaining(constraint) });
      }
    }
  });
});

describe("a selection's options", () => {
  test('that choose rows hold for its count and its bulk statements', async ({ tx, books, column }) => {
    const some = books.where({}, { unionWhere: [{ id: 2 }, { id: 3 }] });
    expect([await some.count(), await tx(() => some.update({ title: 'x' })), await tx(() => some.delete())]).toEqual([
      2, 2, 2,
    ]);
    expect(await column('select title from book')).toEqual(['One']);
  });

  test('are refused if a bulk statement cannot keep to them', async ({ tx, books }) => {
    const first = books.where({}, { first: 1, orderBy: { id: 'asc' } });
    await expect(tx(() => first.delete())).rejects.toMatchObject(coded('INVALID_OPTION', '`first`'));
  });

  test('may hold a signal', async ({ books }) => {
    await expect(books.where({}, { signal: AbortSignal.abort(new Error('stop')) }).count()).rejects.toThrow('stop');
  });
});
