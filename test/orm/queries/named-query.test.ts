import { defineEntity, p } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { managingUnit, namedQuery, persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { describe, expect } from 'vitest';
import { Author, Book, coded, libraryTest } from '../library.js';

const test = libraryTest();

const byAuthor = namedQuery(Book, 'byAuthor', {
  params: { name: 'Ann' },
  where: ({ name }) => ({ author: { name } }),
  options: { orderBy: { title: 'desc' }, populate: ['author'] },
});
const among = namedQuery(Book, 'among', {
  params: { ids: [1] },
  sql: 'select * from book where id::int in (:ids) order by id desc; ',
});
namedQuery(Book, 'totals', {
  sql: 'select author_id as author, count(*)::int as books from book group by 1 order by 1 -- by author',
  row: { author: 1, books: 1 },
});
const everyone = namedQuery(Author, 'everyone', { sql: 'select * from author' });

const titles = (books) => books.map(({ title }) => title);

describe('a named query', () => {
  test('as criteria is a selection, by its declaration or by its name', async ({ books }) => {
    expect(titles(await books.named(byAuthor, { name: 'Ann' }).list())).toEqual(['Two', 'One']);
    expect((await books.named('byAuthor', { name: 'Bob' }).single()).author.$.name).toBe('Bob');
    expect((await books.named(byAuthor, { name: 'Ann' }).page({ size: 1 })).pages).toBe(2);
  });

  test('as SQL sees pending changes, and gives managed entities', async ({ books, tx, column }) => {
    await tx(async () => {
      const one = await books.get(1);
      one.title = 'Edited';
      const found = await books.named(among, { ids: [1, 3] }).list();
      expect([titles(found), found[1] === one, managingUnit(found[0])]).toEqual([['Three', 'Edited'], true, 'default']);
      found[0].title = 'Last';
    });
    expect(await column('select title from book order by id')).toEqual(['Edited', 'Two', 'Last']);
  });

  test('as SQL counts, finds one, or gives plain rows', async ({ books }) => {
    const call = (...ids) => books.named(among, { ids });
    expect([await call(1, 2).count(), (await call(2).single()).title, await call(9).singleOrNull()]).toEqual([
      2,
      'Two',
      null,
    ]);
    await expect(call(9).single()).rejects.toMatchObject(coded('ENTITY_NOT_FOUND', 'Book.among'));
    await expect(call(1, 2).single()).rejects.toMatchObject(coded('ENTITY_NOT_UNIQUE', 'Book.among'));
    expect(await books.named('totals').list()).toEqual([
      { author: 1, books: 2 },
      { author: 2, books: 1 },
    ]);
    expect(await books.named('totals').count()).toBe(2);
  });

  test('refuses a wrong name or parameter before any SQL', ({ books }) => {
    const calls = [
      [['byAutor'], 'It has "byAuthor", "among", "totals"'],
      [[everyone], 'does not have the named query Author.everyone'],
      [[byAuthor], 'needs a string for its parameter "name"'],
      [[byAuthor, { name: { $ne: '' } }], 'needs a string'],
      [[byAuthor, { name: 'Ann', age: 1 }], 'has no parameter "age"'],
      [[byAuthor, 'Ann'], 'as an object'],
      [[among, { ids: ['1'] }], 'needs a list'],
    ];
    for (const [args, text] of calls)
      expect(() => books.named(args[0], args[1])).toThrow(expect.objectContaining(coded('QUERY_INVALID', text)));
  });

  test('refuses a declaration that is ambiguous, misspelt or made twice', () => {
    const sql = 'select 1';
    const bad = [
      [undefined, 'a', { sql }],
      [Book, '', { sql }],
      [Book, 'a', {}],
      [Book, 'a', { sql, where: () => ({}) }],
      [Book, 'a', { sql, options: {} }],
      [Book, 'among', { sql }],
    ];
    for (const args of bad)
      expect(() => namedQuery(...args)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
  });
});

describe('assertNamedQueries()', () => {
  const note = () => defineEntity({ name: 'Note', properties: { id: p.integer().primary(), text: p.string() } });
  const appWith = (Note) =>
    testApp(
      defineApp({ beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Note] }), Repository(Note)] }),
      {
        setup: 'create table note (id int primary key, text text)',
      },
    );

  test('passes when all are sound', async ({ app }) => {
    await expect(app.assertNamedQueries()).resolves.toBeUndefined();
  });

  test('names each broken one, and cannot pass for lack of queries', async () => {
    const Note = note();
    await using app = await appWith(Note);
    await expect(app.assertNamedQueries()).rejects.toMatchObject(coded('INVALID_OPTION', 'could not fail'));
    namedQuery(Note, 'column', { sql: 'select * from note where body = :text', params: { text: 'a' } });
    namedQuery(Note, 'sound', { where: () => ({}) });
    namedQuery(Note, 'property', { where: () => ({ body: 'a' }) });
    namedQuery(Note, 'type', { params: { id: 'a' }, where: ({ id }) => ({ id }) });
    namedQuery(Note, 'partial', { sql: 'select id from note' });
    namedQuery(Note, 'report', { sql: 'select count(*) from note', row: { total: 1 } });
    const { message } = await app.assertNamedQueries().catch((error) => error);
    expect(message.split('\n')).toEqual([
      'Broken named queries, 5 of 6:',
      expect.stringMatching(/Note.column: column "body" does not exist/),
      expect.stringMatching(/Note.property: .*Note.body/),
      expect.stringMatching(/Note.type: invalid input syntax/),
      '  Note.partial: its result lacks the columns "text"',
      '  Note.report: its result lacks the columns "total"',
    ]);
  });
});
