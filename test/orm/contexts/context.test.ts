import { FlushMode, LockMode, wrap } from '@mikro-orm/postgresql';
import { managingUnit } from 'beanwright/orm';
import { DataSource } from 'beanwright/postgres';
import { describe, expect } from 'vitest';
import { Author, Book, coded, libraryTest, Tag } from '../library.js';

const test = libraryTest();
const fail = () => Promise.reject(new Error('failed'));

describe('a transaction-scoped context', () => {
  test('JPA-1, JPA-2: holds one object for a row, shared by all that join and by nobody else', async ({ em, tx }) => {
    const load = () =>
      tx(async () => {
        const [first, second] = await Promise.all([
          em.findOne(Author, 1),
          tx(() => em.findOne(Author, { name: 'Ann' })),
        ]);
        expect(first).toBe(second);
        expect(managingUnit(first)).toBe('default');
        return first;
      });
    const [one, other] = await Promise.all([load(), load()]);
    expect(one === other).toBe(false);
    expect(managingUnit(one)).toBeUndefined();
  });

  test('works from a timer', async ({ em, tx, column }) => {
    await new Promise((done) => setTimeout(() => done(tx(async () => void em.create(Tag, { label: 'late' })))));
    expect(await column('select label from tag where id = 4')).toEqual(['late']);
  });

  test('JPA-3: a REQUIRES_NEW or NOT_SUPPORTED call neither sees nor flushes pending changes', async ({
    em,
    tx,
    app,
  }) => {
    const work = tx(async () => {
      em.create(Tag, { label: 'pending' });
      for (const propagation of ['REQUIRES_NEW', 'NOT_SUPPORTED'])
        expect(await tx({ propagation }, () => em.count(Tag))).toBe(3);
      expect(await tx(() => em.count(Tag))).toBe(4);
      return fail();
    });
    await expect(work).rejects.toThrow('failed');
    expect(await app.db.count('tag')).toBe(3);
  });

  test('JPA-23: writes edits with no save call, also inside embeddables and JSON', async ({ em, tx, column }) => {
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      ann.address.city = 'Leeds';
      ann.settings.theme = 'light';
    });
    expect(await column(`select address_city || (settings->>'theme') || version from author where id = 1`)).toEqual([
      'Leedslight2',
    ]);
  });

  test('JPA-25: every kind of query sees pending edits', async ({ em, tx, app }) => {
    const queries = [
      (age) => em.count(Author, { age }),
      async (age) => (await em.find(Author, { age })).length,
      async (age) => ((await em.findOne(Author, { age })) ? 1 : 0),
      async (age) => (await em.findAndCount(Author, { age }))[1],
      (age) => em.qb(Author).where({ age }).getCount(),
      async (age) => (await em.execute('select id from author where age = ?', [age])).length,
      async (age) => (await em.getConnection().execute('select id from author where age = ?', [age])).length,
      async (age) => (await em.getKysely().selectFrom('author').select('id').where('age', '=', age).execute()).length,
      async (age) => (await app.get(DataSource).query('select from author where age = $1', [age])).rowCount,
      async (age) => ((await em.stream(Author, { where: { age } }).next()).done ? 0 : 1),
    ];
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      for (const [age, query] of queries.entries()) {
        ann.age = age;
        expect([age, await query(age)]).toEqual([age, 1]);
      }
    });
  });

  test('the commit flush mode leaves changes pending', async ({ em, tx }) => {
    await tx(async () => {
      em.setFlushMode(FlushMode.COMMIT);
      em.create(Tag, { label: 'pending' });
      expect(await em.count(Tag)).toBe(3);
    });
    expect(await em.count(Tag)).toBe(4);
  });

  test('JPA-26: rolled-back changes do not return with the next transaction', async ({ em, tx, app, column }) => {
    await app.run(async () => {
      await tx(async () => {
        em.create(Tag, { label: 'X' });
        (await em.findOne(Author, 1)).age = 1;
        await fail();
      }).catch(() => {});
      await tx(async () => {
        em.create(Tag, { label: 'Z' });
        expect((await em.findOne(Author, 1)).age).toBe(40);
      });
    });
    expect(await column('select label from tag where id > 3')).toEqual(['Z']);
  });

  test('JPA-21: a removed entity is not found by its key', async ({ em, tx }) => {
    await tx(async () => {
      em.remove(await em.findOne(Tag, 2));
      expect(await em.findOne(Tag, 2)).toBeNull();
      (await em.findOne(Author, 2, { populate: ['books'] })).books.removeAll();
      expect(await em.findOne(Book, 3)).toBeNull();
    });
  });

  test('JPA-19: clear() detaches everything and drops what is pending', async ({ em, tx, column }) => {
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      ann.age = 1;
      em.clear();
      await expect(ann.books.load()).rejects.toMatchObject(coded('ENTITY_DETACHED'));
      expect(() => em.persist(ann)).toThrow(/detached/);
    });
    expect(await column('select age from author where id = 1')).toEqual([40]);
  });

  test('loading a collection or a reference keeps pending edits', async ({ em, tx, column }) => {
    await tx(async () => {
      const book = await em.findOne(Book, 1);
      book.author.unwrap().age = 41;
      const ann = await book.author.load();
      book.title = 'Edited';
      await ann.books.init();
      expect([ann.name, ann.age, book.title]).toEqual(['Ann', 41, 'Edited']);
    });
    expect(await column('select title || age from book join author a on a.id = author_id where book.id = 1')).toEqual([
      'Edited41',
    ]);
  });

  test('a read-only transaction refuses an edit, and does not drop it', async ({ em, tx }) => {
    const edit = tx({ readOnly: true }, async () => void ((await em.findOne(Author, 1)).age = 1));
    await expect(edit).rejects.toThrow(/read-only/);
  });

  test('JPA-27: a failed flush dooms the transaction, even if it is caught', async ({ em, tx, app }) => {
    const work = tx(async () => {
      em.create(Tag, { label: 'fine' });
      await em.flush();
      em.create(Tag, {});
      await expect(em.flush()).rejects.toThrow(/Tag.label is required/);
    });
    await expect(work).rejects.toMatchObject(coded('TX_ROLLED_BACK', 'a flush failed'));
    expect(await app.db.count('tag')).toBe(3);
  });

  test('refuses work that outlives its transaction', async ({ em, tx }) => {
    let resume;
    const gate = new Promise((open) => (resume = open));
    const { late, builder } = await tx(async () => ({
      late: gate.then(() => em.create(Tag, { label: 'late' })),
      builder: em.qb(Tag),
    }));
    resume();
    await expect(late).rejects.toMatchObject(coded('TX_FINISHED'));
    await expect(builder.getResult()).rejects.toMatchObject(coded('TX_FINISHED', 'query builder'));
  });
});

describe('with no transaction', () => {
  test('JPA-4: reads work, and give detached entities', async ({ em }) => {
    const ann = await em.findOne(Author, 1, { populate: ['books.tags'] });
    expect(ann.books[0].tags[0].label).toBe('red');
    expect(managingUnit(ann)).toBeUndefined();
    expect((await em.findOne(Author, 1)) === ann).toBe(false);
    expect(await em.qb(Book).leftJoinAndSelect('tags', 't').getResultList()).toHaveLength(3);
    expect(await em.getRepository(Tag).findAll()).toHaveLength(3);
    expect(await em.execute('select 1 as one')).toEqual([{ one: 1 }]);
    expect(await em.getKysely().selectFrom('tag').selectAll().execute()).toHaveLength(3);
  });

  test('JPA-4, JPA-5: every write, lock and stream is TX_REQUIRED', async ({ em, column }) => {
    const tag = await em.findOne(Tag, 1);
    const attempts = [
      () => em.create(Tag, { label: 'x' }),
      () => em.persist(em.create(Tag, { label: 'x' }, { persist: false })),
      () => em.remove(tag),
      () => em.merge(tag),
      () => em.refresh(tag),
      () => em.flush(),
      () => em.insert(Tag, { label: 'x' }),
      () => em.upsert(Tag, { id: 1, label: 'x' }),
      () => em.nativeUpdate(Tag, {}, { label: 'x' }),
      () => em.nativeDelete(Tag, {}),
      () => em.lock(tag, LockMode.PESSIMISTIC_WRITE),
      () => em.findOne(Tag, 1, { lockMode: LockMode.PESSIMISTIC_WRITE }),
      () => em.findOne(Author, 1, { lockMode: LockMode.OPTIMISTIC, lockVersion: 1 }),
      () => em.qb(Tag).update({ label: 'x' }).execute(),
      () => em.execute('with gone as (delete from tag returning id) select * from gone'),
      () => em.getKysely().deleteFrom('tag').execute(),
      () => em.getRepository(Tag).nativeDelete({}),
      () => em.stream(Tag).next(),
      () => em.qb(Tag).stream().next(),
    ];
    for (const attempt of attempts)
      await expect(Promise.resolve().then(attempt), String(attempt)).rejects.toMatchObject(coded('TX_REQUIRED'));
    expect(await column('select label from tag order by id')).toEqual(['red', 'green', 'blue']);
  });
});

describe('SQL through the manager', () => {
  test('rolls back with the transaction, also from a Kysely that was kept', async ({ em, tx, app }) => {
    const kysely = em.getKysely();
    const write = async () => {
      await em.qb(Tag).insert({ label: 'a' }).execute();
      await em.execute("insert into tag (label) values ('b')");
      await kysely.insertInto('tag').values({ label: 'c' }).execute();
      await kysely.transaction().execute((inner) => inner.insertInto('tag').values({ label: 'd' }).execute());
      await em.fork().insert(Tag, { label: 'e' });
    };
    await expect(tx(() => write().then(fail))).rejects.toThrow('failed');
    expect(await app.db.count('tag')).toBe(3);
    await tx(write);
    expect(await app.db.count('tag')).toBe(8);
  });

  test('a stream allows other statements in between, and gives detached entities', async ({ em, tx, column }) => {
    await tx(async () => {
      for await (const book of em.stream(Book, { orderBy: { id: 'asc' }, chunkSize: 1 })) {
        await em.insert(Tag, { label: book.title });
        await expect(book.tags.load()).rejects.toMatchObject(coded('ENTITY_DETACHED'));
        expect(() => em.persist(book)).toThrow(/detached/);
      }
    });
    expect(await column('select label from tag where id > 3 order by id')).toEqual(['One', 'Two', 'Three']);
  });

  test('JPA-13: begin, commit and rollback are TX_MANAGED', async ({ em, tx }) => {
    for (const method of ['begin', 'commit', 'rollback']) {
      await expect(em[method]()).rejects.toMatchObject(coded('TX_MANAGED', `em.${method}()`));
      await tx(async () => {
        await expect(em[method]()).rejects.toMatchObject(coded('TX_MANAGED'));
        const own = wrap(await em.findOne(Tag, 1), true).__em;
        await expect(own[method]()).rejects.toMatchObject(coded('TX_MANAGED'));
      });
    }
  });

  test('em.transactional() starts a transaction, or a savepoint inside one', async ({ em, column }) => {
    await em.transactional(async () => {
      em.create(Tag, { label: 'outer' });
      const inner = (label, options) => em.transactional((each) => (each.create(Tag, { label }), fail()), options);
      await inner('savepoint').catch(() => {});
      await inner('own', { propagation: 'requires_new' }).catch(() => {});
    });
    const doomed = em.transactional(async () => {
      em.create(Tag, { label: 'doomed' });
      await em.transactional(fail, { propagation: 'required' }).catch(() => {});
    });
    await expect(doomed).rejects.toMatchObject(coded('TX_ROLLED_BACK'));
    expect(await column('select label from tag where id > 3')).toEqual(['outer']);
    const level = em.transactional(() => em.execute('show transaction_isolation'), { isolationLevel: 'serializable' });
    expect(await level).toEqual([{ transaction_isolation: 'serializable' }]);
  });
});
