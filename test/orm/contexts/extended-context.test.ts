import { OptimisticLockError } from '@mikro-orm/postgresql';
import {
  Bean,
  checkApp,
  Conversation,
  defineApp,
  Inject,
  Remove,
  Stateful,
  Transactional,
  UserTransaction,
  View,
} from 'beanwright';
import { managingUnit, PersistenceContext, Repository } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { describe, expect } from 'vitest';
import { Author, coded, libraryTest, Tag, unit } from '../library.js';

class Calls {
  @Transactional({ propagation: 'NOT_SUPPORTED' })
  async outside(work) {
    return work(this.em, this);
  }

  @Transactional()
  async inside(work = () => {}) {
    return work(this.em, this);
  }

  @Transactional({ propagation: 'REQUIRES_NEW' })
  async separately(work = () => {}) {
    return work(this.em, this);
  }

  @Transactional({ readOnly: true })
  async reading(work) {
    return work(this.em, this);
  }
}

@Stateful()
class Step extends Calls {
  @PersistenceContext({ extended: true }) em;
}

@Stateful()
class Editor extends Calls {
  @PersistenceContext({ extended: true }) em;
  @Inject(Step) step;

  title() {
    return 'editor';
  }

  @Remove()
  @Transactional({ propagation: 'NOT_SUPPORTED' })
  async cancel() {}

  @Remove()
  async finish() {}
}

@Stateful({ transactions: 'bean' })
class Importer {
  @PersistenceContext({ extended: true }) em;
  @Inject(UserTransaction) transaction;

  async add(label) {
    this.em.create(Tag, { label });
  }

  async save() {
    await this.transaction.begin();
    await this.transaction.commit();
  }
}

@Bean({ scope: 'conversation' })
class Wizard extends Calls {
  @PersistenceContext({ extended: true }) em;
}

@Bean({ scope: 'view' })
class Form extends Calls {
  @PersistenceContext({ extended: true }) em;
}

@Stateful()
class Page {
  @Inject(Step) step;

  async open() {
    this.ann = await this.step.inside(loadAnn);
  }

  async setAge(years, end = () => {}) {
    this.ann.age = years;
    end();
  }

  setAgeAtOnce(years, end) {
    this.ann.age = years;
    end();
  }
}

@Bean({ scope: 'dependent' })
class Lookup {
  @Inject(Step) step;
}

@Stateful()
class DistantPage extends Calls {
  @Inject(Lookup) lookup;
}

@Bean({ scope: 'session' })
class Client extends Calls {
  @Inject(Step) step;

  @Transactional({ propagation: 'NESTED' })
  async nested(work) {
    return work();
  }
}

const test = libraryTest([Editor, Importer, Wizard, Form, Page, DistantPage, Client]).extend({
  editor: ({ app, em: _seeded }, use) => use(app.get(Editor)),
});
const loadAnn = (em) => em.findOne(Author, 1);
const age = 'select age from author where id = 1';

describe('an extended context', () => {
  test('fails the next transaction if a merge with none has stopped halfway', async ({ app, column, em: _seeded }) => {
    const editor = app.get(Editor);
    const data = { id: 1, version: 1, age: 41, books: [{ id: 'no key' }] };
    const merging = editor.outside((em) => new (Repository(Author))(em).merge(data));
    await expect(merging).rejects.toMatchObject(coded('QUERY_INVALID'));
    await editor.reading(loadAnn);
    await expect(editor.inside()).rejects.toMatchObject(coded('TX_ROLLED_BACK', 'before it began, merge() failed'));
    expect(await column(age)).toEqual([40]);
    await editor.inside(async (em) => ((await loadAnn(em)).age = 42));
    expect(await column(age)).toEqual([42]);
  });

  test('JPA-6: keeps entities managed across calls, and apart from other instances', async ({ editor, app }) => {
    const ann = await editor.inside(loadAnn);
    await app.db.query('update author set age = 99');
    expect([(await editor.inside(loadAnn)) === ann, ann.age, managingUnit(ann)]).toEqual([true, 40, 'default']);
    expect(await ann.books.loadItems()).toHaveLength(2);
    expect((await app.get(Editor).inside(loadAnn)).age).toBe(99);
  });

  test('JPA-5, JPA-7, JPA-8: changes wait for the next transaction, whose method need not touch the manager', async ({
    editor,
    column,
  }) => {
    await editor.outside(async (em) => {
      (await loadAnn(em)).age = 41;
      em.create(Tag, { label: 'new' });
      em.remove(await em.findOne(Tag, 2));
      expect(await em.findOne(Tag, 2)).toBeNull();
      expect(await em.count(Tag, { label: 'new' })).toBe(0);
      await expect(em.flush()).rejects.toMatchObject(coded('TX_REQUIRED'));
      await expect(em.nativeDelete(Tag, {})).rejects.toMatchObject(coded('TX_REQUIRED'));
    });
    await editor.reading((em) => em.findAll(Author));
    await editor.reading((em) => em.transactional(() => Promise.reject(new Error('failed'))).catch(() => {}));
    expect(await editor.title()).toBe('editor');
    expect(await column(age)).toEqual([40]);
    await editor.inside();
    expect(await column(age)).toEqual([41]);
    expect(await column('select label from tag order by id')).toEqual(['red', 'blue', 'new']);
  });

  test("JPA-8: is shared by callees, and by the caller's transaction from then on", async ({ editor, em, tx }) => {
    const ann = await editor.outside(loadAnn);
    expect((await editor.inside(() => loadAnn(em))) === ann).toBe(true);
    expect((await tx(() => editor.inside().then(() => loadAnn(em)))) === ann).toBe(true);
  });

  test('JPA-8: joins a bean-managed transaction at begin()', async ({ app, em: _seeded }) => {
    const importer = app.get(Importer);
    await importer.add('new');
    expect(await app.db.count('tag')).toBe(3);
    await importer.save();
    expect(await app.db.count('tag')).toBe(4);
  });

  test('JPA-9: cannot enter a transaction that has another context', async ({ editor, em, tx, app }) => {
    for (const first of [() => loadAnn(em), () => app.get(Editor).inside()]) {
      await expect(tx(() => first().then(() => editor.inside()))).rejects.toMatchObject(
        coded('CONTEXT_CONFLICT', 'make it REQUIRES_NEW'),
      );
    }
    await tx(() => loadAnn(em).then(() => editor.separately()));
  });

  test('cannot be shared with a suspended transaction', async ({ editor }) => {
    const conflict = coded('CONTEXT_CONFLICT', 'suspended');
    await expect(editor.inside((_, self) => self.separately())).rejects.toMatchObject(conflict);
    await expect(editor.inside((_, self) => self.step.separately())).rejects.toMatchObject(conflict);
    await expect(editor.inside((_, self) => self.outside(loadAnn))).rejects.toMatchObject(conflict);
  });

  test('does not take its entities into a transaction that could be retried without them', async ({
    editor,
    tx,
    column,
  }) => {
    const ann = await tx({ retry: 2 }, () => editor.inside(loadAnn));
    ann.age = 41;
    await expect(tx({ retry: 2 }, () => editor.inside())).rejects.toMatchObject(
      coded('CONTEXT_CONFLICT', 'Drop `retry`'),
    );
    await editor.inside();
    expect(await column(age)).toEqual([41]);
  });

  test('JPA-10: is inherited by a nested stateful bean', async ({ editor, column }) => {
    const ann = await editor.outside(loadAnn);
    expect((await editor.outside((_, self) => self.step.outside(loadAnn))) === ann).toBe(true);
    ann.age = 41;
    await editor.outside((_, self) => self.step.inside());
    expect(await column(age)).toEqual([41]);
  });

  test('joins the transactions of a holder that does not declare it', async ({ app, column, em: _seeded }) => {
    const page = app.get(Page);
    await page.open();
    await page.setAge(41);
    expect(await column(age)).toEqual([41]);
  });

  test.for(['setAge', 'setAgeAtOnce'])(
    'never stores the edit of a %s that rolled back',
    async (method, { app, column, em: _seeded }) => {
      const page = app.get(Page);
      const fail = () => {
        throw new Error('failed');
      };
      await page.open();
      await expect(async () => page[method](41, fail)).rejects.toThrow('failed');
      await page.open();
      expect(await column(age)).toEqual([40]);
    },
  );

  test('joins the transactions of a holder that reaches it through another bean', async ({
    app,
    column,
    em: _seeded,
  }) => {
    const page = app.get(DistantPage);
    const ann = await page.inside((_, { lookup }) => lookup.step.inside(loadAnn));
    await page.inside(() => void (ann.age = 41));
    expect(await column(age)).toEqual([41]);
  });

  describe('whose holder is injected into a bean that could not hold one', () => {
    const withAnn = (app, work) =>
      app.run(
        async () => {
          const client = app.get(Client);
          const step = await client.outside((_, self) => self.step);
          await work(client, await step.inside(loadAnn), step);
        },
        { session: 'one' },
      );

    test("stores what that bean's transaction edits", async ({ app, column, em: _seeded }) => {
      await withAnn(app, (client, ann) => client.inside(() => void (ann.age = 41)));
      expect(await column(age)).toEqual([41]);
    });

    test.for(['inside', 'nested'])(
      'never stores an edit %s that rolled back',
      async (method, { app, column, em: _seeded }) => {
        await withAnn(app, async (client, ann, step) => {
          const failing = () => client[method](() => ((ann.age = 41), Promise.reject(new Error('failed'))));
          const call = method === 'nested' ? client.inside(() => failing().catch(() => {})) : failing();
          await call.catch(() => {});
          await step.inside();
        });
        expect(await column(age)).toEqual([40]);
      },
    );

    test('leaves pending what the holder edits with no transaction', async ({ app, column, em: _seeded }) => {
      await withAnn(app, async (client, ann, step) => {
        await client.inside(() => step.outside(() => void (ann.age = 41)));
        await client.inside();
        expect(await column(age)).toEqual([40]);
        await step.inside();
      });
      expect(await column(age)).toEqual([41]);
    });
  });

  test('keeps its filters after a rollback', async ({ editor }) => {
    await editor.outside((em) => em.addFilter({ name: 'red', entity: [Tag], cond: { label: 'red' } }));
    await editor.inside(() => Promise.reject(new Error('failed'))).catch(() => {});
    expect(await editor.inside((em) => em.count(Tag))).toBe(1);
  });

  test('JPA-6: ends with its bean, saving or abandoning what is pending', async ({ app, column, em: _seeded }) => {
    for (const [end, expected] of [
      ['cancel', 40],
      ['finish', 41],
    ]) {
      const editor = app.get(Editor);
      const ann = await editor.outside(loadAnn);
      ann.age = 41;
      await editor[end]();
      expect([await column(age), managingUnit(ann)]).toEqual([[expected], undefined]);
      await expect(ann.books.load()).rejects.toMatchObject(coded('ENTITY_DETACHED', 'Author.books'));
    }
  });

  test('JPA-26: a rollback detaches everything if it had joined, and nothing if not', async ({
    editor,
    tx,
    column,
  }) => {
    const fail = () => Promise.reject(new Error('failed'));
    const ann = await editor.outside(loadAnn);
    ann.age = 41;
    await tx(() => editor.outside(loadAnn).then(fail)).catch(() => {});
    expect(managingUnit(ann)).toBe('default');
    await editor.inside(fail).catch(() => {});
    expect([managingUnit(ann), ann.age]).toEqual([undefined, 41]);
    expect((await editor.inside(loadAnn)).age).toBe(40);
    expect(await column(age)).toEqual([40]);
  });

  test('JPA-30: notices a change by someone else, even after a query has seen it', async ({ editor, app, column }) => {
    const ann = await editor.outside(loadAnn);
    ann.age = 41;
    await app.db.query('update author set age = 99, version = 2');
    await editor.outside((em) => em.findAll(Author));
    await editor.outside(async (em) =>
      (await em.findOne(Tag, 1, { populate: ['books.author'] })).books.init({ populate: ['author'] }),
    );
    await expect(editor.inside()).rejects.toBeInstanceOf(OptimisticLockError);
    expect(await column(age)).toEqual([99]);
  });

  const scopes = [
    { type: Wizard, scope: 'conversation', keep: (app) => app.get(Conversation).begin(), control: Conversation },
    { type: Form, scope: 'view', keep: (app) => app.get(View).id, control: View },
  ];
  for (const { type, scope, keep, control } of scopes) {
    test(`lasts as long as a ${scope}`, async ({ app, column, em: _seeded }) => {
      const session = 'one';
      const [id, ann] = await app.run(async () => [keep(app), await app.get(type).outside(loadAnn)], { session });
      ann.age = 41;
      await app.run(() => app.get(type).inside(() => app.get(control).end()), { session, [scope]: id });
      expect([await column(age), managingUnit(ann)]).toEqual([[41], undefined]);
    });
  }

  test('is a boot fault in a bean that is shared', () => {
    @Bean()
    class Shared {
      @PersistenceContext({ extended: true }) em;
    }
    const faults = checkApp(defineApp({ beans: [Shared, dataSource({ url: 'embedded' }), unit] }));
    expect(faults).toMatchObject([coded('BEAN_INVALID', 'every caller would share its entities')]);
  });
});
