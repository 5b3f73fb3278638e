import { describe, expect } from 'vitest';
import { Author, Book, libraryTest } from '../library.js';

const test = libraryTest();

const afterwards = {
  'with no load': () => {},
  'and then loaded': (collection) => collection.load(),
  'and then loaded afresh': (collection) => collection.init(),
};

describe.for(Object.keys(afterwards))('a collection that is replaced unread, %s', (then) => {
  test.for([[[2, 3]], [[1, 3]], [[]]])('stores the links %j', async ([tags], { tx, em, column }) => {
    await tx(async () => {
      const book = em.assign(await em.findOne(Book, 1), { tags });
      await afterwards[then](book.tags);
      expect(book.tags.getIdentifiers()).toEqual(tags);
    });
    expect(await column('select tag_id from book_tags order by 1')).toEqual(tags);
  });

  test.for([[[2, 3]], [[]]])('keeps the children %j and deletes its others', async ([books], { tx, em, column }) => {
    await tx(async () => {
      const ann = em.assign(await em.findOne(Author, 1), { books });
      await afterwards[then](ann.books);
    });
    expect(await column('select id from book where author_id = 1 order by 1')).toEqual(books);
  });
});

test('a transaction that can write loads a collection without a dataloader', async ({ tx, em }) => {
  await tx(async () => {
    const book = await em.findOne(Book, 1);
    await book.tags.load({ dataloader: true });
    expect(book.tags.getIdentifiers()).toEqual([1]);
  });
});
