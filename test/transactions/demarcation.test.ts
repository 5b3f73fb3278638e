import { Bean, defineInterceptor, Inject, PreDestroy, Stateless, Transactional } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { describe, expect, test, vi } from 'vitest';
import { failureOf, gate, thrower, useDatabase } from './rig.js';

const database = useDatabase();
const boom = new Error('boom');

describe('propagation', () => {
  test('TX-1 TX-2: with no handle passed, only the REQUIRES_NEW row survives its caller', async () => {
    @Stateless()
    class Writer {
      @Inject(DataSource) db;
      async joined() {
        await this.db.query('insert into item values (2)');
      }
      @Transactional({ propagation: 'REQUIRES_NEW' })
      async apart() {
        await this.db.query('insert into item values (3)');
      }
      async outer() {
        await this.db.query('insert into item values (1)');
        await this.joined();
        await this.apart();
        expect(await database.items()).toEqual([3]);
        throw boom;
      }
    }
    const { app } = await database.boot({ beans: [Writer] });
    await expect(app.get(Writer).outer()).rejects.toBe(boom);
    expect(await database.items()).toEqual([3]);
  });

  test('TX-2 TX-3: suspending in one branch leaves its siblings in the transaction', async () => {
    const { tx, requiresNew, transactionId } = await database.boot();
    await tx.run(async () => {
      const own = await transactionId();
      const [apart, without, supporting, direct] = await Promise.all([
        requiresNew(transactionId),
        tx.run({ propagation: 'NOT_SUPPORTED' }, () => tx.run({ propagation: 'SUPPORTS' }, () => tx.active)),
        tx.run({ propagation: 'SUPPORTS' }, transactionId),
        transactionId(),
      ]);
      expect(apart).not.toBe(own);
      expect([without, supporting, direct, await transactionId()]).toEqual([false, own, own, own]);
    });
  });

  test('TX-4: MANDATORY and NEVER are refused before the body runs, and doom nothing', async () => {
    const { tx, call, insert } = await database.boot();
    const body = vi.fn();
    await expect(call('post', { propagation: 'MANDATORY' }, body)).rejects.toThrow(/^TX_REQUIRED: post, which/);
    await tx.run(async () => {
      await insert(1);
      await expect(call('ping', { propagation: 'NEVER' }, body)).rejects.toThrow(/^TX_NOT_ALLOWED: ping is NEVER/);
    });
    expect(body).not.toHaveBeenCalled();
    expect(await database.items()).toEqual([1]);
  });

  test('a plain method that calls a transactional one through `this` gets its transaction', async () => {
    @Bean()
    class Writer {
      @Inject(DataSource) db;
      plain() {
        return this.write();
      }
      @Transactional()
      async write() {
        await this.db.query('insert into item values (1)');
        throw boom;
      }
    }
    const { app } = await database.boot({ beans: [Writer] });
    await expect(app.get(Writer).plain()).rejects.toBe(boom);
    expect(await database.items()).toEqual([]);
  });

  test("TX-12: an application's interceptor runs inside the transaction, and a method's options replace its class's", async () => {
    @Bean()
    class Auditor {
      @Inject(DataSource) db;
      async intercept(invocation) {
        await this.db.query('insert into item values (1)');
        return invocation.proceed();
      }
    }
    const Audited = () => defineInterceptor({ name: 'Audited', interceptor: Auditor });
    @Bean()
    @Transactional({ readOnly: true })
    class Writer {
      @Audited()
      @Transactional()
      async fail() {
        throw boom;
      }
    }
    const { app } = await database.boot({ beans: [Auditor, Writer] });
    await expect(app.get(Writer).fail()).rejects.toBe(boom);
    expect(await database.items()).toEqual([]);
  });

  test('a transaction that sends nothing takes no connection', async () => {
    const { tx, insert, requiresNew } = await database.boot({ pool: { max: 1 } });
    await tx.run(() => requiresNew(() => requiresNew(() => insert(1))));
    expect(await database.items()).toEqual([1]);
  });

  test.each([
    [{ propagation: 'required' }, '"propagation"'],
    [{ isolation: 'serializable; commit' }, '"isolation"'],
    [{ timeoutMs: 0 }, '"timeoutMs"'],
    [{ timeout: 5 }, 'no option "timeout"'],
    [{ retry: { attempts: 2 } }, 'no option "attempts"'],
    [{ dontRollbackOn: Error }, '"dontRollbackOn"'],
  ])('the options %j are refused', (options, complaint) => {
    expect(() => Transactional(options)).toThrow(complaint);
  });
});

describe('rollback rules', () => {
  class Declined extends Error {}
  class CardDeclined extends Declined {}

  test('TX-11: dontRollbackOn covers subclasses, and wins over rollbackOn', async () => {
    const { tx, insert } = await database.boot();
    const options = { rollbackOn: [CardDeclined], dontRollbackOn: [Declined] };
    for (const [n, error] of [new CardDeclined(), boom, 'not even an error', undefined].entries()) {
      expect(await failureOf(tx.run(options, () => insert(n).then(thrower(error))))).toBe(error);
    }
    expect(await database.items()).toEqual([0]);
  });

  test('an error that does not roll back gives way to a failed commit', async () => {
    const { tx, db } = await database.boot();
    const work = () => db.query('insert into ticket values (1), (1)').then(thrower(new Declined()));
    await expect(tx.run({ dontRollbackOn: [Declined] }, work)).rejects.toMatchObject({ code: '23505' });
  });

  test('TX-5: an owner that asks for the rollback still returns its value', async () => {
    const { tx, insert } = await database.boot();
    const result = await tx.run(async () => {
      await insert(1);
      tx.setRollbackOnly();
      return 'dry run';
    });
    expect(result).toBe('dry run');
    expect(await database.items()).toEqual([]);
  });

  test('TX-6: setRollbackOnly() in a joined call is named, and needs a transaction', async () => {
    const { tx, call } = await database.boot();
    const veto = () => call('veto', { propagation: 'SUPPORTS' }, () => tx.setRollbackOnly());
    await expect(call('order', {}, veto)).rejects.toThrow(
      'TX_ROLLED_BACK: the transaction of order is rolled back, because veto called setRollbackOnly().',
    );
    await expect(veto()).rejects.toMatchObject({ code: 'TX_REQUIRED' });
  });

  test('setRollbackOnly() from work that the owner left behind is not ignored during the commit', async () => {
    const { tx, insert } = await database.boot();
    const committing = gate();
    const done = tx.run(async () => {
      await insert(1);
      const veto = committing.opened.then(() => tx.setRollbackOnly());
      tx.beforeCommit(() => (committing.open(), veto));
    });
    await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    expect(await database.items()).toEqual([]);
  });

  test('a swallowed SQL error dooms the transaction, says where it arose, and fires no after-commit hook', async () => {
    const { tx, call, insert } = await database.boot();
    const hook = vi.fn();
    let swallowed;
    const error = await failureOf(
      call('order', {}, async () => {
        tx.afterCommit(hook);
        await insert(1);
        await call('reserve', {}, async () => void (swallowed = await failureOf(insert(1))));
        await expect(insert(2)).rejects.toMatchObject({ code: 'TX_ROLLED_BACK', cause: swallowed });
      }),
    );
    expect(error.message).toMatch(/^TX_ROLLED_BACK: the transaction of order .* failed in reserve: duplicate key/);
    expect(error.cause).toBe(swallowed);
    expect(hook).not.toHaveBeenCalled();
    expect(await database.items()).toEqual([]);
  });

  test('a swallowed error of a joined call dooms the transaction, and the first one is kept', async () => {
    const { call, insert } = await database.boot();
    const error = await failureOf(
      call('order', {}, async () => {
        await insert(1);
        await failureOf(call('reserve', {}, thrower(boom)));
        await failureOf(call('charge', {}, thrower(new Error('later'))));
      }),
    );
    expect(error.message).toBe('TX_ROLLED_BACK: the transaction of order is rolled back, because reserve failed: boom');
    expect(error.cause).toBe(boom);
    expect(await database.items()).toEqual([]);
  });

  test('a value that cannot be sent dooms the transaction too', async () => {
    const { tx, insert } = await database.boot();
    const unsendable = { toPostgres: thrower(boom) };
    for (const values of [[unsendable], [1, unsendable]]) {
      const done = tx.run(() => Promise.allSettled(values.map((value) => insert(value))));
      await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK', cause: boom });
    }
    await tx.run(() => insert(2));
    expect(await database.items()).toEqual([2]);
  });
});

describe('isolation and read-only', () => {
  test.each([
    ['serializable', 'serializable'],
    ['REPEATABLE_READ', 'repeatable read'],
    [undefined, 'read committed'],
  ])('the level %s reaches the server, whichever form the first statement has', async (isolation, level) => {
    const { tx, db } = await database.boot();
    for (const statement of [
      { text: `select current_setting('transaction_isolation') as level` },
      { text: 'select current_setting($1) as level', values: ['transaction_isolation'] },
      { text: 'select current_setting($1) as level', values: ['transaction_isolation'], name: 'level' },
    ]) {
      expect((await tx.run({ isolation }, () => db.query(statement))).rows).toEqual([{ level }]);
    }
  });

  test.each(['REQUIRED', 'NESTED', 'SUPPORTS', 'MANDATORY'])('%s cannot join another level', async (propagation) => {
    const { call } = await database.boot();
    const join = (isolation) => call('report', { propagation, isolation }, () => 'joined');
    await call('order', { isolation: 'REPEATABLE_READ' }, async () => {
      await expect(join('serializable')).rejects.toThrow(
        /^TX_ISOLATION_CONFLICT: report needs .* serializable, .* order, which has repeatable read/,
      );
      expect([await join('repeatable read'), await join(undefined)]).toEqual(['joined', 'joined']);
    });
  });

  test('a read-only transaction refuses writes, also those of a joined call, and leaves no trace on the connection', async () => {
    const { tx, insert } = await database.boot({ pool: { max: 1 } });
    await expect(tx.run({ readOnly: true }, () => tx.run(() => insert(1)))).rejects.toMatchObject({ code: '25006' });
    await tx.run(() => insert(2));
    expect(await database.items()).toEqual([2]);
  });
});

test('TX-16 TX-17: a transaction-scoped bean lasts for one transaction, through suspension and to its last hook', async () => {
  const ended = [];
  @Bean({ scope: 'transaction' })
  class Notes {
    list = [];
    @PreDestroy() end() {
      ended.push(this.list);
    }
  }
  @Bean()
  class Clerk {
    @Inject(Notes) notes;
    note(text) {
      this.notes.list.push(text);
    }
  }
  const { app, tx, nested, requiresNew } = await database.boot({ beans: [Notes, Clerk] });
  const clerk = app.get(Clerk);
  await tx.run(async () => {
    clerk.note('first');
    await requiresNew(() => clerk.note('apart'));
    await nested(() => clerk.note('nested'));
    tx.beforeCommit(() => clerk.note('hook'));
  });
  await tx.run(() => {
    tx.setRollbackOnly();
    clerk.note('doomed');
  });
  expect(ended).toEqual([['apart'], ['first', 'nested', 'hook'], ['doomed']]);
  expect(() => clerk.note('outside')).toThrow(/^SCOPE_INACTIVE/);
});
