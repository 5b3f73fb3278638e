import { expect } from 'vitest';
import { Editor } from '../editor.js';
import { Author, Book, failNested, libraryTest, Portrait, Tag } from '../library.js';

const test = libraryTest([Editor]);

test('a one-to-one that a savepoint replaced is put back', async ({ tx, em, column }) => {
  await tx(async () => {
    const ann = await em.findOneOrFail(Author, 1);
    await failNested(tx, async () => (ann.portrait = await em.findOneOrFail(Portrait, 2)));
  });
  expect(await column('select portrait_id from author where id = 1')).toEqual([1]);
});

test('entities created in a savepoint keep their relations when persisted again', async ({ tx, em, column }) => {
  await tx(async () => {
    let cy;
    await failNested(tx, async () => {
      cy = em.create(Author, { name: 'Cy', portrait: await em.findOneOrFail(Portrait, 2) });
      em.create(Book, { title: 'New', author: cy, tags: [await em.findOneOrFail(Tag, 2)] });
      await em.flush();
    });
    em.persist(cy);
  });
  expect(await column('select portrait_id from author where id > 2')).toEqual([2]);
  expect(await column('select tag_id from book_tags where book_id > 3')).toEqual([2]);
});

test('a JSON value that is handed back is not written again', async ({ tx, em, column }) => {
  await tx(async () => {
    (await em.findOneOrFail(Author, 1)).settings.a = 1;
    await failNested(tx, () => em.count(Tag));
  });
  expect(await column('select version from author where id = 1')).toEqual([2]);
});

test('an extended context that joins in a savepoint loses no earlier edit in silence', async ({ app, tx }) => {
  const editor = app.get(Editor);
  await editor.outside(async (em) => ((await em.findOneOrFail(Author, 1)).age = 41));
  await expect(tx(() => failNested(tx, () => editor.inside()))).rejects.toMatchObject({
    code: 'TX_ROLLED_BACK',
    cause: { code: 'CONTEXT_CONFLICT' },
  });
});

test('an extended context that joins in a savepoint gets its removed entities back', async ({ app, tx, column }) => {
  const editor = app.get(Editor);
  const tag = await editor.outside((em) => em.findOneOrFail(Tag, 3));
  await tx(async () => {
    await failNested(tx, () => editor.inside((em) => em.remove(tag).flush()));
    tag.label = 'teal';
  });
  expect(await column('select label from tag where id = 3')).toEqual(['teal']);
});

test("an edit in a read-only transaction's failed savepoint is not committed later", async ({ app, tx, column }) => {
  const editor = app.get(Editor);
  const ann = await editor.outside((em) => em.findOneOrFail(Author, 1));
  ann.name = 'Anne';
  await editor.reading((em) => failNested(tx, () => em.count(Tag)));
  await expect(editor.reading(() => failNested(tx, () => (ann.age = 99)))).rejects.toMatchObject({
    cause: { code: 'CONTEXT_CONFLICT' },
  });
  await editor.inside();
  expect(await column('select age from author where id = 1')).toEqual([40]);
});

test('an embeddable that a savepoint cleared is the same object afterwards', async ({ tx, em, column }) => {
  await tx(async () => {
    const ann = await em.findOneOrFail(Author, 1);
    const { address } = ann;
    await failNested(tx, () => (ann.address = null));
    address.street = 'Low St';
  });
  expect(await column('select address_street from author where id = 1')).toEqual(['Low St']);
});

test('reloading collections does not write a link that was rolled back', async ({ tx, em, column }) => {
  await tx(async () => {
    await em.findOneOrFail(Author, 1, { populate: ['books'] });
    await failNested(tx, async () => {
      const bob = await em.findOneOrFail(Author, 2, { populate: ['books'] });
      bob.interests.add(await em.findOneOrFail(Tag, 2));
    });
  });
  expect(await column('select tag_id from author_interests')).toEqual([]);
});
