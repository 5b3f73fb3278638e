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
