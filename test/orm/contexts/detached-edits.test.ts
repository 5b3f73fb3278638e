import { Logger, provide } from 'beanwright';
import { beforeEach, describe, expect } from 'vitest';
import { Author, Book, coded, failNested, libraryTest, Portrait, Tag } from '../library.js';

const warnings = [];
const ignore = () => {};
const logger = { debug: ignore, info: ignore, error: ignore, warn: (fields) => void warnings.push(fields) };
const test = libraryTest([provide(Logger, { value: logger })]);

beforeEach(() => void warnings.splice(0));

const loadAnn = (em) => em.findOne(Author, 1, { populate: ['interests', 'books', 'notes'] });
const origins = {
  'a call with no transaction': (em) => loadAnn(em),
  'an earlier transaction': (em, tx) => tx(() => loadAnn(em)),
};

describe.for(Object.keys(origins))('a link to a managed entity from one of %s', (origin) => {
  const links = {
    interests: async (ann, em) => ann.interests.add(await em.findOne(Tag, 2)),
    portrait: async (ann, em) => (ann.portrait = em.create(Portrait, { file: 'new.png' })),
  };

  test.for(Object.keys(links))(
    'fails the transaction unless it is merged: %s',
    async (name, { em, tx, authors, column }) => {
      const attempt = async (after) => {
        const ann = await origins[origin](em, tx);
        return tx(async function link() {
          (await em.findOne(Tag, 1)).label = 'pink';
          await links[name](ann, em);
          await after(ann);
        });
      };
      await expect(attempt(ignore)).rejects.toMatchObject(coded('ENTITY_DETACHED', `${name} of Author 1`));
      expect(await column('select label from tag where id = 1')).toEqual(['red']);
      if (name === 'portrait') return;
      await attempt((ann) => authors.merge(ann));
      expect([await column('select tag_id from author_interests'), warnings]).toEqual([[2], []]);
    },
  );
});

test('a link is no loss if it is written from the managed side, taken back, or rolled back', async ({
  em,
  tx,
  column,
}) => {
  const [ann, book] = [await loadAnn(em), await em.findOne(Book, 2, { populate: ['tags'] })];
  await tx(async () => {
    const tag = await em.findOne(Tag, 2);
    book.tags.add(tag);
    ann.books.add(await em.findOne(Book, 3));
    ann.interests.add(tag);
    ann.interests.remove(tag);
  });
  await tx(() => failNested(tx, async () => ann.interests.add(await em.findOne(Tag, 3))));
  expect(await column('select book_id from book_tags where tag_id = 2')).toEqual([2]);
  expect([await column('select author_id from book where id = 3'), warnings]).toEqual([[1], []]);
});

describe('under the test kit, another edit to a detached entity', () => {
  const edits = {
    age: (ann) => (ann.age = 41),
    address: (ann) => (ann.address.city = 'Leeds'),
    settings: (ann) => (ann.settings.theme = 'light'),
    notes: (ann) => ann.notes.set('New.'),
    portrait: (ann) => (ann.portrait = null),
    books: (ann) => ann.books.remove(ann.books[0]),
  };

  test('gets one warning, with entity, property and method', async ({ em, tx }) => {
    for (const load of Object.values(origins)) {
      for (const [property, edit] of Object.entries(edits)) {
        const ann = await load(em, tx);
        await tx(async function outer() {
          JSON.stringify(ann.settings);
          await tx(async function change() {
            edit(ann);
          });
        });
        expect(warnings.splice(0)).toEqual([
          { entity: 'Author 1', property, method: expect.stringContaining('change') },
        ]);
      }
    }
  });

  test('gets none if it is merged, made outside a transaction, or only read', async ({ em, tx, authors }) => {
    const ann = await loadAnn(em);
    ann.settings.theme = 'light';
    await tx(async () => [ann.settings.theme, ann.address.city, (ann.age = 40)]);
    await tx(() => authors.merge(Object.assign(ann, { age: 41 })));
    expect(warnings).toEqual([]);
  });

  test('gets one if it comes after the merge', async ({ em, tx, authors }) => {
    const ann = await loadAnn(em);
    await tx(async () => void (await authors.merge(ann), (ann.age = 41)));
    expect(warnings).toMatchObject([{ property: 'age' }]);
  });
});

test('a link fails the transaction also if its target is cleared afterwards', async ({ em, tx }) => {
  const ann = await loadAnn(em);
  const linking = tx(async () => {
    ann.interests.add(await em.findOne(Tag, 2));
    await em.flush();
    em.clear();
  });
  await expect(linking).rejects.toMatchObject(coded('ENTITY_DETACHED', 'interests of Author 1'));
});
