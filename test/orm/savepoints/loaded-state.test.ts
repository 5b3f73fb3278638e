import { describe, expect } from 'vitest';
import { Author, Book, coded, failNested, libraryTest, Tag } from '../library.js';

const test = libraryTest();
const titles = (author) => author.books.map(({ title }) => title);
const onlyOne = { populate: ['books'], populateWhere: { books: { title: 'One' } } };

describe('after a rollback to a savepoint', () => {
  test.for(['select-in', 'joined'])(
    'a collection loaded by %s with a condition gains no items',
    (strategy, { tx, em }) =>
      tx(async () => {
        const ann = await em.findOneOrFail(Author, 1, { ...onlyOne, strategy });
        await failNested(tx, () => em.count(Tag));
        expect(titles(ann)).toEqual(['One']);
      }),
  );

  test('a collection keeps its order, and the items that a filter hides', ({ tx, em }) =>
    tx(async () => {
      em.addFilter({ name: 'hide', cond: { title: { $ne: 'Two' } }, entity: Book });
      const options = { populate: ['books'], filters: false, populateOrderBy: { books: { id: 'desc' } } };
      const ann = await em.findOneOrFail(Author, 1, options);
      await failNested(tx, () => em.count(Tag));
      expect(titles(ann)).toEqual(['Two', 'One']);
    }));

  test.for([
    ['left alone', () => {}],
    ['edited', (ann) => Object.assign(ann.settings, { theme: 'light', extra: [1] })],
    ['replaced', (ann) => Object.assign(ann, { settings: null })],
  ])('a JSON value that the savepoint %s can still be edited', async ([, change], { tx, em, column }) => {
    await tx(async () => {
      const ann = await em.findOneOrFail(Author, 1);
      const { settings } = ann;
      await failNested(tx, () => (change(ann), em.count(Tag)));
      settings.skipped = 1;
    });
    expect(await column('select settings from author where id = 1')).toEqual([{ theme: 'dark', skipped: 1 }]);
  });

  test('entities that were cleared before any statement are managed again', async ({ tx, em, column }) => {
    await tx(async () => {
      const ann = await em.findOneOrFail(Author, 1);
      await failNested(tx, () => em.clear());
      ann.age = 41;
    });
    expect(await column('select age from author where id = 1')).toEqual([41]);
  });
});

describe('after a bulk statement', () => {
  test('a partial collection gains no items, and an unchanged JSON value is the same object', ({ tx, em, books }) =>
    tx(async () => {
      const ann = await em.findOneOrFail(Author, 1, onlyOne);
      const { settings } = ann;
      await books.where({ title: 'Three' }).update({ title: 'Third' });
      expect(titles(ann)).toEqual(['One']);
      expect(ann.settings).toBe(settings);
    }));

  test('a changed JSON value is a new object, so one that is shared stays as it was', async ({
    tx,
    em,
    authors,
    column,
  }) => {
    const defaults = { theme: 'plain' };
    await tx(async () => {
      for (const author of await em.findAll(Author)) author.settings = defaults;
      await authors.where({ id: 1 }).update({ settings: { theme: 'own' } });
    });
    expect(defaults).toEqual({ theme: 'plain' });
    expect(await column(`select settings->>'theme' from author order by id`)).toEqual(['own', 'plain']);
  });
});

describe('the result cache', () => {
  const read = (em) => em.findOneOrFail(Tag, { id: { $lt: 2 } }, { cache: 60_000 });

  test('holds nothing from a transaction that rolled back', async ({ tx, em }) => {
    await failNested(tx, () => em.nativeUpdate(Tag, 1, { label: 'undone' }).then(() => read(em)));
    expect((await read(em)).label).toBe('red');
  });

  test('serves readers, but not a transaction that can write', async ({ app, tx, em }) => {
    await read(em);
    await app.db.query(`update tag set label = 'new'`);
    expect((await read(em)).label).toBe('red');
    expect((await tx({ readOnly: true }, () => read(em))).label).toBe('red');
    expect((await tx(() => read(em))).label).toBe('new');
  });
});

test('assign refuses a detached entity, whose changes no flush would write', async ({ tx, em }) => {
  const tag = await em.findOneOrFail(Tag, 1);
  await expect(tx(async () => em.assign(tag, { label: 'x' }))).rejects.toMatchObject(
    coded('ENTITY_DETACHED', 'em.assign'),
  );
  expect(tag.label).toBe('red');
});
