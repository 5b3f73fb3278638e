import { ref } from '@mikro-orm/postgresql';
import { DataSource } from 'beanwright/postgres';
import fc from 'fast-check';
import { describe, expect } from 'vitest';
import { Editor } from '../editor.js';
import { Author, Book, libraryTest, Portrait, Tag } from '../library.js';

const test = libraryTest([Editor]);

const loaded = async (collection) => collection.load();
const edits = {
  'rename a book': async (it) => ((await it.book()).title += '!'),
  'reassign a book': async (it) => ((await it.book()).author = ref(await it.author())),
  'give a book a new author': async (it) => ((await it.book()).author = ref(it.create(Author, 'name'))),
  'add a book to an author': async (it) => (await it.author()).books.add(await it.book()),
  'orphan a book': async (it) => (await loaded((await it.author()).books)).remove(await it.book()),
  'remove a book': async (it) => it.em.remove(await it.book()),
  'create a book': async (it) => it.create(Book, 'title', { author: await it.author(), tags: [await it.tag()] }),
  'tag a book': async (it) => (await it.book()).tags.add(await it.tag()),
  'tag a book from the inverse side': async (it) => (await it.tag()).books.add(await it.book()),
  'give a book a new tag': async (it) => (await it.book()).tags.add(it.create(Tag, 'label')),
  'untag a book': async (it) => (await loaded((await it.book()).tags)).remove(await it.tag()),
  'untag a book from the inverse side': async (it) => (await loaded((await it.tag()).books)).remove(await it.book()),
  "replace a book's tags": async (it) => (await it.book()).tags.set([await it.tag()]),
  "replace a book's tags by key": async (it) => it.em.assign(await it.book(), { tags: [it.ids.tag] }),
  "clear a book's tags": async (it) => (await it.book()).tags.set([]),
  'give an author a new portrait': async (it) => ((await it.author()).portrait = it.create(Portrait, 'file')),
};
const loads = {
  "load an author's books": async (it) => (await it.author()).books.load(),
  "load a book's tags": async (it) => (await it.book()).tags.load(),
  "load a tag's books": async (it) => (await it.tag()).books.load(),
  'load several at once': (it) =>
    Promise.all(
      Object.values(loads)
        .slice(0, 3)
        .map((load) => load(it)),
    ),
  'populate a path': async (it) => it.em.populate(await it.tag(), ['books.author.books.tags']),
  'find an author with relations': (it) =>
    it.em.findOne(Author, it.ids.author, { populate: ['books.tags', 'portrait'] }),
  'find a book with relations': (it) => it.em.findOne(Book, it.ids.book, { populate: ['tags', 'author'] }),
};
// In a transaction these flush first, which changes when orphans are deleted.
const queries = {
  'find all books': (it) => it.em.findAll(Book, { populate: ['tags', 'author'] }),
  'join in a query builder': (it) => it.em.qb(Book, 'b').leftJoinAndSelect('b.tags', 't').getResult(),
};
const steps = { ...edits, ...loads, ...queries };

const everything = `
  select concat_ws(' ', 'author', name, (select file from portrait where id = portrait_id)) as row from author
  union all select 'portrait ' || file from portrait
  union all select concat_ws(' ', 'book', title, (select name from author where id = author_id)) from book
  union all select 'tag ' || label from tag
  union all select concat_ws(' ', 'link', title, label) from book_tags, book, tag where book.id = book_id and tag.id = tag_id
  order by 1`;

async function perform(em, program) {
  let created = 0;
  for (const { step, ...ids } of program) {
    await steps[step]({
      em,
      ids,
      author: () => em.findOneOrFail(Author, ids.author),
      book: () => em.findOneOrFail(Book, ids.book),
      tag: () => em.findOneOrFail(Tag, ids.tag),
      create: (entity, name, data) => em.create(entity, { [name]: `new ${++created}`, ...data }),
    });
  }
}

/** The rows that would be committed, or undefined if the work asks for an entity that it has removed. */
async function rowsAfter(app, { outside, inside }) {
  const editor = app.get(Editor);
  const undo = new Error('undo');
  let rows;
  try {
    await editor.outside(outside ?? (() => {}));
    await editor.inside(async (em) => {
      await inside?.(em);
      rows = (await app.get(DataSource).query(everything)).rows.map(({ row }) => row);
      throw undo;
    });
  } catch (error) {
    if (error !== undo && error.name !== 'NotFoundError') throw error;
  }
  return rows;
}

describe.for([
  { where: 'inside', between: loads },
  { where: 'outside', between: { ...loads, ...queries } },
])('$where a transaction', ({ where, between }) => {
  test('edits write the same rows, whatever is loaded between them', async ({ app, em: _seeded }) => {
    const id = (max) => fc.integer({ min: 1, max });
    const step = fc.oneof(fc.constantFrom(...Object.keys(edits)), fc.constantFrom(...Object.keys(between)));
    const programs = fc.array(fc.record({ step, author: id(2), book: id(2), tag: id(2) }), {
      minLength: 2,
      maxLength: 7,
    });
    let compared = 0;
    const property = fc.asyncProperty(programs, async (program) => {
      const withNothingLeftToLoad = async (em) => {
        await em.findAll(Author, { populate: ['books.tags.books', 'portrait'] });
        await em.findAll(Tag, { populate: ['books'] });
        await perform(
          em,
          program.filter(({ step }) => step in edits),
        );
      };
      const expected = await rowsAfter(app, { inside: withNothingLeftToLoad });
      const actual = expected && (await rowsAfter(app, { [where]: (em) => perform(em, program) }));
      if (!actual) return;
      compared++;
      expect(actual).toEqual(expected);
    });
    await fc.assert(property, { seed: 11, numRuns: 120 });
    expect(compared).toBeGreaterThan(80);
  });

  const cases = {
    'a new link survives a load of the inverse side': [
      async (em) => {
        const book = await em.findOne(Book, 1, { populate: ['tags'] });
        book.tags.add(await em.findOne(Tag, 2));
        await book.tags[0].books.load();
      },
      'link One green',
    ],
    'a one-to-one survives a load of its former owner': [
      async (em) => {
        (await em.findOne(Author, 2)).portrait = await em.findOne(Portrait, 1);
        await em.findOne(Author, 1);
      },
      'author Bob ann.png',
    ],
    'a reference to a new entity survives a second load of its owner': [
      async (em) => {
        (await em.findOne(Author, 2)).portrait = em.create(Portrait, { file: 'bob.png' });
        await em.findOne(Author, 2, { populate: ['books.tags', 'portrait'] });
      },
      'author Bob bob.png',
    ],
    'a link that is removed on one side can be added again on the other, which is not loaded': [
      async (em) => {
        const red = await em.findOne(Tag, 1);
        const [book] = await red.books.loadItems();
        red.books.remove(book);
        book.tags.add(red);
      },
      'link One red',
    ],
    "an edit survives a query builder's rows": [
      async (em) => {
        (await em.findOne(Book, 1)).title = 'First';
        await em.qb(Book).getResult();
      },
      'book First Ann',
    ],
    'a load by key does not flush an entity that is half built': [
      async (em) => {
        (await em.findOne(Book, 1)).tags.add(await em.findOne(Tag, 2));
        const book = em.create(Book, { title: 'Four' }, { partial: true });
        await (await em.findOne(Tag, 1)).books.load();
        book.author = ref(await em.findOne(Author, 2));
      },
      'book Four Bob',
    ],
  };
  test.for(Object.keys(cases))('%s', async (name, { app, em: _seeded }) => {
    const [work, row] = cases[name];
    expect(await rowsAfter(app, { [where]: work })).toContain(row);
  });

  test('a removal survives a load of the collection that held the entity', async ({ app, em: _seeded }) => {
    const rows = await rowsAfter(app, {
      async [where](em) {
        em.remove(await em.findOne(Book, 2));
        await (await em.findOne(Author, 1)).books.load();
      },
    });
    expect(rows.filter((row) => row.startsWith('book'))).toEqual(['book One Ann', 'book Three Bob']);
  });

  test('a link that is added on one side and removed on the other is not written', async ({ app, em: _seeded }) => {
    const rows = await rowsAfter(app, {
      async [where](em) {
        const [book, green] = [await em.findOne(Book, 1), await em.findOne(Tag, 2)];
        book.tags.add(green);
        (await green.books.load()).remove(book);
      },
    });
    expect(rows.filter((row) => row.startsWith('link'))).toEqual(['link One red']);
  });
});
