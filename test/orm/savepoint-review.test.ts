import { expect } from 'vitest';
import { Author, Book, libraryTest, Portrait, Tag } from './library.js';

const test = libraryTest();
const failure = new Error('nested');
const failNested = (tx, work) =>
  expect(
    tx({ propagation: 'NESTED' }, async () => {
      await work();
      throw failure;
    }),
  ).rejects.toBe(failure);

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
