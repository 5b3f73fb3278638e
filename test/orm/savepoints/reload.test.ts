import { Repository, managingUnit } from 'beanwright/orm';
import { describe, expect } from 'vitest';
import { Author, Book, Cat, coded, libraryTest, Pet, Portrait, Stock, Tag, Van } from '../library.js';

const test = libraryTest();
const tables = ['author', 'portrait', 'book', 'tag', 'book_tags', 'author_interests', 'stock', 'pet', 'vehicle', 'van'];
const everything =
  tables.map((table) => `select '${table}' || t::text from ${table} t`).join(' union all ') + ' order by 1';

async function loadAll(em) {
  const orderBy = { id: 'asc' };
  const [ann, bob] = await em.findAll(Author, {
    populate: ['books.tags', 'biography', 'portrait', 'interests'],
    orderBy,
  });
  await ann.notes.load();
  return {
    ann,
    bob,
    books: await em.findAll(Book, { orderBy }),
    tags: await em.findAll(Tag, { populate: ['books'], orderBy }),
    spare: await em.findOne(Portrait, 2),
    stock: await em.findAll(Stock, { orderBy: { shop: 'asc' } }),
    pets: await em.findAll(Pet, { orderBy }),
    van: await em.findOne(Van, 1),
  };
}

const ids = (collection) => collection.getIdentifiers().toSorted((a, b) => a - b);
const picture = ({ ann, bob, books, tags, spare, stock, pets, van }) => ({
  authors: [ann, bob].map((each) => [
    each.name,
    each.age,
    each.version,
    each.biography,
    JSON.stringify([each.address, each.settings]),
    each.portrait?.id,
    ids(each.books),
    ids(each.interests),
  ]),
  notes: ann.notes.unwrap(),
  books: books.map((book) => [book.title, book.author?.id, ids(book.tags)]),
  tags: tags.map((tag) => [tag.label, ids(tag.books)]),
  spare: spare.author?.id,
  stock: stock.map((each) => [each.book?.id, each.shop, each.copies, each.version]),
  pets: pets.map((pet) => [pet.constructor.name, pet.name, pet.lives, pet.tricks]),
  van: [van.plate, van.load, van.version],
});

const changes = {
  fields: ({ ann, bob }) => (
    (ann.age = null),
    (bob.age = 5),
    (ann.settings.theme = 'light'),
    (bob.settings = { a: 1 })
  ),
  embeddables: ({ ann, bob }, em) => (
    (ann.address.city = 'Leeds'),
    em.assign(bob, { address: { street: 'a', city: 'b' } })
  ),
  'a cleared embeddable': ({ ann }) => (ann.address = null),
  'lazy properties': ({ ann, bob }) => ((ann.biography = 'New.'), (bob.biography = 'New.'), ann.notes.set('New.')),
  'a moved child': ({ bob, books }) => bob.books.add(books[1]),
  'an orphan and a new child': ({ ann, books }, em) => (
    ann.books.remove(books[1]),
    em.create(Book, { title: 'Four', author: ann })
  ),
  'a replaced one-to-one': ({ ann, spare }) => (ann.portrait = spare),
  'a new one-to-one': ({ bob }, em) => (bob.portrait = em.create(Portrait, { file: 'bob.png' })),
  links: ({ ann, books, tags }, em) => (
    books[0].tags.set([tags[1], em.create(Tag, { label: 'new' })]),
    ann.interests.add(tags[2])
  ),
  'removed entities': ({ bob, tags, pets, van }, em) => em.remove([bob, tags[0], pets[0], van]),
  'composite keys': ({ stock, books }, em) => (
    (stock[0].copies = 0),
    em.remove(stock[1]),
    em.create(Stock, { book: books[1], shop: 'east', copies: 1 })
  ),
  inheritance: ({ pets, van }, em) => (
    (pets[0].lives = 1),
    (pets[1].name = 'Max'),
    (van.plate = 'X'),
    (van.load = 1),
    em.create(Cat, { name: 'Kit', lives: 9 })
  ),
  'a row made again under its key': async ({ tags }, em) => (
    await em.remove(tags[2]).flush(),
    em.create(Tag, { id: 3, label: 'again' })
  ),
  'a cleared context': async (_, em) => (em.clear(), ((await em.findOne(Author, 1)).age = 1)),
};

describe("after a rollback to a savepoint, the caller's entities are managed and match the database", () => {
  for (const [name, change] of Object.entries(changes)) {
    test(name, async ({ em, tx, column }) => {
      const rows = await column(everything);
      for (const flushed of [true, false]) {
        await tx(async () => {
          const all = await loadAll(em);
          const before = picture(all);
          const nested = tx({ propagation: 'NESTED' }, async () => {
            await change(all, em);
            if (flushed) await em.flush();
            throw new Error('failed');
          });
          await expect(nested).rejects.toThrow('failed');
          expect(picture(all)).toEqual(before);
          expect(
            Object.values(all)
              .flat()
              .filter((entity) => !managingUnit(entity)),
          ).toEqual([]);
          expect(await em.findOne(Tag, 3)).toBe(all.tags[2]);
        });
        expect(await column(everything)).toEqual(rows);
      }
    });
  }

  test('pending changes from before survive, later ones are written, and those created inside are gone', async ({
    em,
    tx,
    column,
  }) => {
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      const before = em.create(Tag, { label: 'before' });
      ann.age = 41;
      let inside;
      await tx({ propagation: 'NESTED' }, async () => {
        expect(await em.findOne(Tag, { label: 'before' })).toBe(before);
        inside = em.create(Tag, { label: 'inside' });
        ann.interests.add(inside);
        ann.age = 42;
        await em.flush();
        em.create(Author, { name: 'Bob' });
      }).catch(() => {});
      expect([managingUnit(before), managingUnit(inside), ann.age]).toEqual(['default', undefined, 41]);
      expect(await em.findOne(Tag, inside.id)).toBeNull();
      ann.name = 'Anne';
    });
    expect(await column('select name || age || version from author where id = 1')).toEqual(['Anne413']);
    expect(await column('select label from tag where id > 3')).toEqual(['before']);
  });

  test('a savepoint inside a savepoint undoes only its own part', async ({ em, tx, column }) => {
    const nested = (work) => tx({ propagation: 'NESTED' }, work).catch(() => {});
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      await nested(async () => {
        ann.age = 41;
        await nested(async () => Promise.reject(new Error(String(++ann.age))));
        await nested(async () => void (ann.name = `Ann ${ann.age}`));
      });
      await nested(async () => {
        await nested(async () => void (ann.age = 1));
        throw new Error('failed');
      });
    });
    expect(await column('select name || age from author where id = 1')).toEqual(['Ann 4141']);
  });

  test('an entity that was created inside can be persisted again', async ({ em, tx, column }) => {
    await tx(async () => {
      const tag = em.create(Tag, { label: 'second try' }, { persist: false });
      await tx({ propagation: 'NESTED' }, async () => Promise.reject(await em.persist(tag).flush())).catch(() => {});
      await em.persist(tag).flush();
      expect(await tag.books.loadCount()).toBe(0);
    });
    expect(await column('select label from tag where id > 3')).toEqual(['second try']);
  });

  test('a persist beside an open savepoint is refused, as the rollback would take it along', async ({ em, tx }) => {
    await tx(async () => {
      let resume;
      const nested = tx({ propagation: 'NESTED' }, () => new Promise((open) => (resume = open)));
      expect(() => em.create(Tag, { label: 'beside' })).toThrow(expect.objectContaining({ code: 'TX_OVERLAP' }));
      resume();
      await nested;
    });
  });
});

describe("a parallel branch's edit", () => {
  const edits = [
    ({ ann }) => (ann.age = 1),
    ({ ann }) => (ann.address.city = 'Leeds'),
    ({ ann }) => ann.notes.set('New.'),
    ({ ann, tags }) => ann.interests.add(tags[0]),
    ({ bob, spare }) => (bob.portrait = spare),
  ];
  const beside = (em, tx, edit, end) =>
    tx(async () => {
      const all = await loadAll(em);
      let nested = Promise.resolve();
      const finish = await new Promise((entered) => {
        nested = tx({ propagation: 'NESTED' }, () => new Promise(entered).then(end)).catch(() => {});
      });
      edit(all);
      finish();
      await nested;
    });

  test('fails the transaction if the rollback of a savepoint has undone it, and is written if not', async ({
    em,
    tx,
    column,
  }) => {
    for (const edit of edits) {
      const rows = await column(everything);
      const undone = beside(em, tx, edit, () => Promise.reject(new Error('failed')));
      await expect(undone).rejects.toMatchObject(coded('TX_ROLLED_BACK', 'a parallel branch changed'));
      expect(await column(everything)).toEqual(rows);
      await beside(em, tx, edit, () => {});
      expect(await column(everything)).not.toEqual(rows);
    }
  });

  test('is written if it follows a query that came before the savepoint', async ({ em, tx, column }) => {
    const nested = () => tx({ propagation: 'NESTED' }, () => Promise.reject(new Error('failed'))).catch(() => {});
    for (const delay of [0, 1, 5, 20, 100]) {
      const edit = async () => {
        const ann = await em.findOne(Author, 1);
        for (let turn = 0; turn < delay; turn++) await Promise.resolve();
        ann.age = delay;
      };
      await tx(() => Promise.all([edit(), nested()]));
      expect(await column('select age from author where id = 1')).toEqual([delay]);
    }
  });
});

describe('JPA-29: a bulk statement', () => {
  test('flushes first, counts, and leaves no stale entity', async ({ em, tx, authors, books, column }) => {
    await tx(async () => {
      const all = await loadAll(em);
      all.bob.age = 40;
      expect(await authors.where({ age: 40 }).update({ age: null, biography: 'Bulk.' })).toBe(2);
      expect([all.ann.age, all.bob.age, all.ann.biography]).toEqual([null, null, 'Bulk.']);
      expect(await books.where({ id: 3 }).update({ author: 1 })).toBe(1);
      expect(await books.where({ title: 'One' }).delete()).toBe(1);
      expect([ids(all.ann.books), ids(all.bob.books), ids(all.tags[0].books)]).toEqual([[2, 3], [], []]);
      expect([all.books[0], all.stock[0]].map(managingUnit)).toEqual([undefined, undefined]);
      all.ann.name = 'Anne';
    });
    expect(await column('select name from author where age is null order by id')).toEqual(['Anne', 'Bob']);
    expect(await column('select id from book order by id')).toEqual([2, 3]);
  });

  test('keeps what a parallel branch changes meanwhile', async ({ em, tx, app, column }) => {
    await tx(async () => {
      const { ann, books, tags } = await loadAll(em);
      const driver = em.getDriver();
      driver.nativeUpdate = (...args) => {
        delete driver.nativeUpdate;
        ann.address.city = 'Leeds';
        books[0].title = 'Edited';
        books[0].tags.set([tags[2]]);
        em.create(Book, { title: 'Four', author: ann });
        em.remove(books[1]);
        return driver.nativeUpdate(...args);
      };
      await app.get(Repository(Tag)).where({}).update({ label: 'bulk' });
    });
    expect(await column('select title from book order by id')).toEqual(['Edited', 'Three', 'Four']);
    expect(await column('select address_city from author where id = 1')).toEqual(['Leeds']);
    expect(await column('select tag_id from book_tags')).toEqual([3]);
  });

  test('is refused with a limit, with no condition, or with no transaction', async ({ tx, books, app }) => {
    await expect(tx(() => books.where({}, { limit: 1 }).delete())).rejects.toMatchObject(
      coded('INVALID_OPTION', 'limit'),
    );
    await expect(tx(() => books.where(undefined).delete())).rejects.toMatchObject(coded('INVALID_OPTION', 'condition'));
    await expect(books.where({}).delete()).rejects.toMatchObject(coded('TX_REQUIRED'));
    expect(await app.db.count('book')).toBe(3);
  });
});

test.for([
  ['the owner', (em) => em.findOneOrFail(Author, 1)],
  ['both sides', (em) => em.findAll(Portrait, { populate: ['author'], orderBy: { id: 'desc' } })],
])('a bulk update of a one-to-one, with %s loaded, deletes nothing', async ([, load], { tx, em, authors, column }) => {
  await tx(async () => {
    await load(em);
    await authors.where({ id: 1 }).update({ portrait: 2 });
  });
  expect(await column('select portrait_id from author where id = 1')).toEqual([2]);
  expect(await column('select id from portrait order by 1')).toEqual([1, 2]);
});
