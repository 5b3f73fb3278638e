import { EntityManager } from '@mikro-orm/postgresql';
import { checkApp, defineApp, Stateful, Stateless, Transactional, UserTransaction } from 'beanwright';
import { expect, test } from 'vitest';
import { EVENTUALLY, failureOf, gate, Item, itemUnit, thrower, useDatabase } from '../transactions/rig.js';

const database = useDatabase();
const boom = new Error('boom');

@Stateless({ transactions: 'bean' })
class Batch {
  async run(body) {
    return body();
  }
  async runInParts(first, second) {
    await this.run(first);
    await this.run(second);
  }
}

@Stateful({ transactions: 'bean' })
class Wizard {
  async step(body) {
    return body();
  }
}

async function boot(beans = []) {
  const rig = await database.boot({ beans: [Batch, Wizard, beans] });
  return { ...rig, batch: rig.app.get(Batch), user: rig.app.get(UserTransaction) };
}

const noOpenTransaction = () => expect.poll(() => database.sessions(`state <> 'idle'`), EVENTUALLY).toEqual([]);

test('TX-7: a method runs several transactions in turn, apart from that of its caller', async () => {
  const { app, tx, batch, user, insert } = await boot([itemUnit()]);
  const work = async () => {
    expect(tx.active).toBe(false);
    for (const n of [1, 2, 3]) {
      await user.begin();
      await tx.run({ propagation: 'MANDATORY' }, () => app.get(EntityManager).create(Item, { n }));
      await (n === 2 ? user.rollback() : user.commit());
      expect(tx.active).toBe(false);
    }
  };
  await failureOf(
    tx.run(() =>
      insert(9)
        .then(() => batch.run(work))
        .then(thrower(boom)),
    ),
  );
  expect(await database.items()).toEqual([1, 3]);
});

test('TX-7: a bean cannot have both kinds of demarcation', () => {
  @Stateless({ transactions: 'bean' })
  class Mixed {
    @Transactional() async run() {}
  }
  const faults = checkApp(defineApp({ beans: [Mixed] }));
  expect(faults).toMatchObject([{ message: expect.stringMatching(/Mixed .*also has @Transactional/) }]);
});

test('a call through `this` stays in the transaction', async () => {
  const { batch, user, insert } = await boot();
  await batch.runInParts(
    () => user.begin(),
    () => insert(1).then(() => user.rollback()),
  );
  expect(await database.items()).toEqual([]);
});

test('TX-8: a transaction that a stateless bean leaves open is rolled back, and its own error comes first', async () => {
  const { batch, user, insert } = await boot();
  const leaveOpen = () => user.begin().then(() => insert(1));
  await expect(batch.run(leaveOpen)).rejects.toThrow(/^TX_LEFT_OPEN: Batch.run returned/);
  await expect(batch.run(() => leaveOpen().then(thrower(boom)))).rejects.toBe(boom);
  await noOpenTransaction();
  expect(await database.items()).toEqual([]);
});

test('TX-8: a stateful bean resumes its transaction in the next call, and its caller never sees it', async () => {
  const { app, tx, user, insert } = await boot();
  const wizard = app.get(Wizard);
  await wizard.step(() => user.begin().then(() => insert(1)));
  expect([tx.active, await database.items()]).toEqual([false, []]);
  await wizard.step(() => insert(2).then(() => user.commit()));
  expect(await wizard.step(() => tx.active)).toBe(false);
  expect(await database.items()).toEqual([1, 2]);
});

test('TX-9: transactions do not nest, and cannot be ended twice', async () => {
  const { batch, user } = await boot();
  await batch.run(async () => {
    await user.begin();
    await expect(user.begin()).rejects.toMatchObject({ code: 'TX_NOT_ALLOWED' });
    await user.commit();
    await expect(user.commit()).rejects.toMatchObject({ code: 'TX_REQUIRED' });
    await expect(user.rollback()).rejects.toMatchObject({ code: 'TX_REQUIRED' });
  });
});

test('TX-9: a commit that ends in a rollback rejects, and leaves no transaction', async () => {
  const { tx, batch, user, insert } = await boot();
  await batch.run(async () => {
    for (const doom of [
      async () => tx.setRollbackOnly(),
      () => failureOf(tx.run(thrower(boom))),
      () => failureOf(insert(1)),
    ]) {
      await user.begin();
      await insert(1);
      await doom();
      await expect(user.commit()).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
      expect(tx.active).toBe(false);
    }
  });
  expect(await database.items()).toEqual([]);
});

test('TX-10: begin() takes a timeout, an isolation level and read-only', async () => {
  const { tx, batch, user, insert, value } = await boot();
  await batch.run(async () => {
    await expect(user.begin({ timeoutMs: -1 })).rejects.toMatchObject({ code: 'INVALID_OPTION' });
    await user.begin({ timeoutMs: 5 });
    await expect.poll(() => tx.active, EVENTUALLY).toBe(false);
    await expect(insert(1)).rejects.toMatchObject({ code: 'TX_FINISHED' });
    await expect(user.commit()).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
    await user.begin({ isolation: 'serializable', readOnly: true });
    expect([await value('show transaction_isolation'), await value('show transaction_read_only')]).toEqual([
      'serializable',
      'on',
    ]);
    await user.commit();
  });
});

test('TX-6 TX-13: UserTransaction works under NOT_SUPPORTED and NEVER only', async () => {
  const { tx, user } = await boot();
  const use = () => user.begin().then(() => user.commit());
  const outcomeOf = (propagation) =>
    tx.run({ propagation }, use).then(
      () => 'works',
      ({ code }) => code,
    );
  const modes = ['REQUIRED', 'REQUIRES_NEW', 'SUPPORTS', 'NOT_SUPPORTED', 'NEVER'];
  expect(await Promise.all(modes.map(outcomeOf))).toEqual(['TX_MANAGED', 'TX_MANAGED', 'TX_MANAGED', 'works', 'works']);
  await expect(use()).rejects.toMatchObject({ code: 'TX_MANAGED' });
});

test('concurrent calls of one bean have a transaction each', async () => {
  const { batch, user, insert } = await boot();
  const work = (n) =>
    user
      .begin()
      .then(() => insert(n))
      .then(() => (n % 2 ? user.commit() : user.rollback()));
  await Promise.all([1, 2, 3, 4].map((n) => batch.run(() => work(n))));
  expect(await database.items()).toEqual([1, 3]);
});

test('a method that forgets to await its commit still ends as that commit does', async () => {
  const { batch, db, user } = await boot();
  const forgetful = (text) =>
    batch.run(async () => {
      void user.begin();
      await db.query(text);
      user.commit().catch(() => {});
    });
  await forgetful('insert into item values (1)');
  expect(await database.items()).toEqual([1]);
  await expect(forgetful('insert into ticket values (1), (1)')).rejects.toMatchObject({ code: '23505' });
});

test('a joined call that outlives a rollback does not slip into the next transaction', async () => {
  const { tx, batch, user, insert } = await boot();
  const later = gate();
  await batch.run(async () => {
    await user.begin();
    const straggler = tx.run(() => later.opened.then(() => insert(1)));
    await user.rollback();
    await user.begin();
    later.open();
    await expect(straggler).rejects.toMatchObject({ code: 'TX_FINISHED' });
    await user.commit();
  });
  expect(await database.items()).toEqual([]);
});

test('the entity manager leaves begin and commit to the container, and its transactional() follows our rules', async () => {
  const { app, tx } = await boot([itemUnit()]);
  const em = app.get(EntityManager);
  await tx.run(async () => {
    await expect(em.begin()).rejects.toMatchObject({ code: 'TX_MANAGED' });
    await expect(em.commit()).rejects.toMatchObject({ code: 'TX_MANAGED' });
    em.create(Item, { n: 1 });
    await failureOf(em.transactional(async () => (em.create(Item, { n: 2 }), Promise.reject(boom))));
  });
  await em.transactional(async () => tx.beforeCommit(() => em.create(Item, { n: 3 })));
  expect(await database.items()).toEqual([1, 3]);
});
