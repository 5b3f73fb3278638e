import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { defineApp, Transactions } from 'beanwright';
import { persistenceUnit, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

export const Address = defineEntity({
  name: 'Address',
  embeddable: true,
  properties: { street: p.string(), city: p.string() },
});

export const Author = defineEntity({
  name: 'Author',
  properties: {
    id: p.integer().primary(),
    name: p.string().unique(),
    age: p.integer().nullable(),
    version: p.integer().version(),
    address: () => p.embedded(Address).nullable(),
    settings: p.json().nullable(),
    biography: p.text().lazy().nullable(),
    notes: p.text().lazy().ref().nullable(),
    joined: p.datetime().defaultRaw('now()'),
    books: () => p.oneToMany(Book).mappedBy('author').orphanRemoval(),
    portrait: () => p.oneToOne(Portrait).owner().inversedBy('author').nullable().orphanRemoval(),
    interests: () => p.manyToMany(Tag).owner(),
  },
});

export const Portrait = defineEntity({
  name: 'Portrait',
  properties: {
    id: p.integer().primary(),
    file: p.string(),
    author: () => p.oneToOne(Author).mappedBy('portrait').nullable(),
  },
});

export const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    author: () => p.manyToOne(Author).ref().inversedBy('books'),
    tags: () => p.manyToMany(Tag).inversedBy('books'),
  },
});

export const Tag = defineEntity({
  name: 'Tag',
  properties: { id: p.integer().primary(), label: p.string(), books: () => p.manyToMany(Book).mappedBy('tags') },
});

export const Stock = defineEntity({
  name: 'Stock',
  properties: {
    book: () => p.manyToOne(Book).primary().deleteRule('cascade'),
    shop: p.string().primary(),
    copies: p.integer(),
    version: p.integer().version(),
  },
});

export const Pet = defineEntity({
  name: 'Pet',
  abstract: true,
  discriminatorColumn: 'kind',
  properties: { id: p.integer().primary(), kind: p.string(), name: p.string() },
});
export const Cat = defineEntity({
  name: 'Cat',
  extends: Pet,
  discriminatorValue: 'cat',
  properties: { lives: p.integer() },
});
export const Dog = defineEntity({
  name: 'Dog',
  extends: Pet,
  discriminatorValue: 'dog',
  properties: { tricks: p.integer() },
});

export const Vehicle = defineEntity({
  name: 'Vehicle',
  inheritance: 'tpt',
  properties: { id: p.integer().primary(), plate: p.string(), version: p.integer().version() },
});
export const Van = defineEntity({ name: 'Van', extends: Vehicle, properties: { load: p.integer() } });

export const entities = [Address, Author, Portrait, Book, Tag, Stock, Pet, Cat, Dog, Vehicle, Van];

const rows = `
  insert into portrait (file) values ('ann.png'), ('spare.png');
  insert into author (name, age, address_street, address_city, settings, biography, notes, portrait_id)
    values ('Ann', 40, 'High St', 'York', '{"theme":"dark"}', 'Born.', 'Kind.', 1);
  insert into author (name) values ('Bob');
  insert into book (title, author_id) values ('One', 1), ('Two', 1), ('Three', 2);
  insert into tag (label) values ('red'), ('green'), ('blue');
  insert into book_tags (book_id, tag_id) values (1, 1);
  insert into stock (book_id, shop, copies) values (1, 'north', 5), (1, 'south', 6);
  insert into pet (kind, name, lives, tricks) values ('cat', 'Tom', 9, null), ('dog', 'Rex', null, 2);
  insert into vehicle (plate) values ('V1');
  insert into van (id, load) values (1, 100);`;

export const unit = persistenceUnit({ entities, schema: 'update' });

/** A `test` whose fixtures stand on a small library, with `beans` added to the application. */
export function libraryTest(beans = []) {
  const repositories = [Author, Book, Tag, Stock, Pet].map((entity) => Repository(entity));
  const library = defineApp({ beans: [dataSource({ url: 'embedded' }), unit, repositories, beans] });
  return beanTest(library).extend({
    em: async ({ app }, use) => {
      await app.db.query(rows);
      await use(app.get(EntityManager));
    },
    tx: ({ app, em: _seeded }, use) => use((...args) => app.get(Transactions).run(...args)),
    authors: ({ app, em: _seeded }, use) => use(app.get(Repository(Author))),
    books: ({ app, em: _seeded }, use) => use(app.get(Repository(Book))),
    /** The first column of a query's result, as committed. */
    column: ({ app }, use) => use(async (sql) => (await app.db.query(sql)).rows.map((row) => Object.values(row)[0])),
  });
}

export const coded = (code, text = '') => ({ code, message: expect.stringContaining(text) });

/** Runs `work` in a savepoint, which then fails and is rolled back. */
export async function failNested(tx, work) {
  const failure = new Error('nested');
  const failing = tx({ propagation: 'NESTED' }, async () => {
    await work();
    throw failure;
  });
  await expect(failing).rejects.toBe(failure);
}
