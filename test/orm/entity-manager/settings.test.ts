import { describe, expect } from 'vitest';
import { Author, coded, libraryTest, Tag } from '../library.js';

const test = libraryTest();

const labels = async (em) => (await em.findAll(Tag, { orderBy: { id: 'asc' } })).map(({ label }) => label).join();

function onlyLabel(em, label) {
  em.addFilter({ name: 'tenant', entity: [Tag], cond: (params) => ({ label: params.label }) });
  em.setFilterParams('tenant', { label });
}

describe('filters and their parameters', () => {
  test('are inherited by forks and by inner calls of every kind, and end with the transaction', async ({ em, tx }) => {
    await tx(async () => {
      onlyLabel(em, 'red');
      expect(await labels(em.fork())).toBe('red');
      for (const propagation of ['REQUIRES_NEW', 'NOT_SUPPORTED', 'NESTED']) {
        expect(await tx({ propagation }, () => labels(em))).toBe('red');
        expect(await tx({ propagation }, () => labels(em.fork()))).toBe('red');
        expect(await em.transactional(labels, { propagation: propagation.toLowerCase() })).toBe('red');
      }
    });
    expect(await tx(() => labels(em))).toBe('red,green,blue');
  });

  test('limit a delete through a fork', async ({ em, tx, column }) => {
    await tx(() => (onlyLabel(em, 'blue'), em.fork().nativeDelete(Tag, {})));
    expect(await column('select label from tag order by id')).toEqual(['red', 'green']);
  });

  test.for(['nested', 'requires_new'])(
    'that are set in a %s em.transactional() end with it',
    async (propagation, { em, tx }) => {
      const inner = (label) => em.transactional(() => (onlyLabel(em, label), labels(em)), { propagation });
      await tx(async () => {
        expect([await inner('green'), await labels(em)]).toEqual(['green', 'red,green,blue']);
        onlyLabel(em, 'red');
        expect([await inner('green'), await labels(em)]).toEqual(['green', 'red']);
      });
    },
  );
});

test("a fork's statements leave the pending changes of the context alone", async ({ em, tx }) => {
  await tx(async () => {
    em.create(Tag, { label: 'pending' });
    expect([await em.fork().count(Tag), (await em.fork().execute('select from tag')).length]).toEqual([3, 3]);
    expect([await em.count(Tag), await em.fork().count(Tag)]).toEqual([4, 4]);
  });
});

test('the schema and the logger context are inherited', async ({ em, tx }) => {
  await tx(async () => {
    em.schema = 'north';
    em.setLoggerContext({ user: 'ann' });
    const seen = (each) => [each.schema, each.getLoggerContext()];
    expect(seen(em.fork())).toEqual(['north', { user: 'ann' }]);
    for (const propagation of ['nested', 'requires_new', 'not_supported']) {
      const inner = await em.transactional(seen, { propagation, loggerContext: { step: 1 } });
      expect(inner).toEqual(['north', { user: 'ann', step: 1 }]);
    }
    expect(seen(em)).toEqual(['north', { user: 'ann' }]);
  });
});

describe('the flush mode commit', () => {
  const aged = (em) => em.qb(Author).where({ age: 41 });

  test('of the manager holds for query builders and SQL, unless a builder has its own', async ({ em, tx }) => {
    await tx(async () => {
      em.setFlushMode('commit');
      (await em.findOne(Author, 1)).age = 41;
      expect([await aged(em).getCount(), await em.execute('select from author where age = 41')]).toEqual([0, []]);
      expect(await aged(em).setFlushMode('auto').getCount()).toBe(1);
    });
  });

  test('of a query builder leaves edits pending, also on what it finds', async ({ em, tx, column }) => {
    await tx(async () => {
      (await em.findOne(Author, 1)).age = 41;
      expect(await aged(em).setFlushMode('commit').getResultAndCount()).toEqual([[], 0]);
      expect((await em.qb(Author).where({ id: 1 }).setFlushMode('commit').getSingleResult()).age).toBe(41);
    });
    expect(await column('select age from author where id = 1')).toEqual([41]);
  });

  test('of a stream holds for its statements', async ({ em, tx }) => {
    await tx(async () => {
      em.create(Tag, { label: 'new' });
      const streamed = [];
      for await (const { id } of em.stream(Tag, { flushMode: 'commit' })) streamed.push(id);
      expect([streamed.length, await em.count(Tag)]).toEqual([3, 4]);
    });
  });

  test('of em.transactional() lasts for that call', async ({ em, tx }) => {
    const addAndCount = () => (em.create(Tag, { label: 'new' }), em.count(Tag));
    expect(await em.transactional(addAndCount, { flushMode: 'commit' })).toBe(3);
    await tx(async () => {
      expect([await em.transactional(addAndCount, { flushMode: 'commit' }), await addAndCount()]).toEqual([4, 6]);
    });
  });
});

describe('em.transactional()', () => {
  const reason = new Error('no longer wanted');
  const addAndAbort = (em, options) => {
    const controller = new AbortController();
    const work = async () => {
      await em.insert(Tag, { label: 'before' });
      controller.abort(reason);
      em.create(Tag, { label: 'after' });
    };
    return em.transactional(work, { signal: controller.signal, ...options });
  };

  test('rolls back when its signal aborts, and rejects with the reason', async ({ em, app }) => {
    await expect(addAndAbort(em)).rejects.toBe(reason);
    await expect(em.transactional(() => {}, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(await app.db.count('tag')).toBe(3);
  });

  test('with a signal, in a savepoint, rolls back only that', async ({ em, tx, column }) => {
    await tx(async () => {
      em.create(Tag, { label: 'outer' });
      await expect(addAndAbort(em)).rejects.toThrow('no longer wanted');
    });
    expect(await column('select label from tag where id > 3')).toEqual(['outer']);
  });

  test("with clear starts empty, and keeps the caller's entities managed and up to date", async ({
    em,
    tx,
    column,
  }) => {
    await tx(async () => {
      const ann = await em.findOne(Author, 1);
      const inner = async () => Object.assign(await em.findOne(Author, 1), { age: 41 });
      expect((await em.transactional(inner, { clear: true })) === ann).toBe(false);
      expect([(await em.findOne(Author, 1)) === ann, ann.age]).toEqual([true, 41]);
      ann.name = 'Anne';
    });
    expect(await column('select name || age from author where id = 1')).toEqual(['Anne41']);
  });

  test('with ignoreNestedTransactions makes no savepoints inside', async ({ em, app }) => {
    const failing = () => em.transactional(() => (em.create(Tag, { label: 'kept' }), Promise.reject(reason)));
    await em.transactional(() => failing().catch(() => {}), { ignoreNestedTransactions: true });
    expect(await app.db.count('tag')).toBe(4);
  });

  test("refuses another's transaction, and a session context that comes too late", async ({ em, tx }) => {
    await expect(em.transactional(() => {}, { ctx: {} })).rejects.toMatchObject(coded('TX_MANAGED', 'ctx'));
    const refusal = coded('INVALID_OPTION', 'withSettings');
    await expect(tx(() => em.setSessionContext({ role: 'x' }))).rejects.toMatchObject(refusal);
  });
});

test("subscribers hear of a transaction's start before its first statement, and of its end", async ({ em, tx }) => {
  const heard = [];
  const steps = ['Start', 'Commit', 'Rollback'].flatMap((step) => [
    `beforeTransaction${step}`,
    `afterTransaction${step}`,
  ]);
  em.getEventManager().registerSubscriber({
    ...Object.fromEntries(steps.map((name) => [name, () => void heard.push(name)])),
    afterTransactionStart: ({ em: own }) => own.execute(`select set_config('app.user', 'ann', true)`),
    afterCreate: () => void heard.push('afterCreate'),
  });
  await tx(async () => {
    expect(await em.execute(`select current_setting('app.user') as name`)).toEqual([{ name: 'ann' }]);
    em.create(Tag, { label: 'new' });
  });
  expect(heard.splice(0)).toEqual([
    'beforeTransactionStart',
    'afterCreate',
    'beforeTransactionCommit',
    'afterTransactionCommit',
  ]);
  await expect(tx(() => em.execute('select 1 / 0'))).rejects.toThrow('division');
  expect(heard).toEqual(['beforeTransactionStart', 'beforeTransactionRollback', 'afterTransactionRollback']);
});
