import { EntityManager } from '@mikro-orm/postgresql';
import { expect, test, vi } from 'vitest';
import { failureOf, forever, gate, Item, itemUnit, thrower, useDatabase } from './rig.js';

const database = useDatabase();
const boom = new Error('boom');

/** Registers a hook of each kind, which adds to `heard`. */
function listen(tx, heard, name) {
  for (const phase of ['beforeCommit', 'afterCommit', 'afterRollback']) tx[phase](() => heard.push(`${name} ${phase}`));
}

test('TX-14: a joined call’s hooks run once, on either side of the outermost commit, before the caller resumes', async () => {
  const { tx, insert } = await database.boot();
  const heard = [];
  const look = (phase) => async () => heard.push([phase, tx.active, await database.items()]);
  await tx.run(async () => {
    await tx.run(async () => {
      await insert(1);
      tx.afterCommit(look('after'));
      tx.beforeCommit(look('before'));
    });
    heard.push('body');
  });
  expect(heard).toEqual(['body', ['before', true, []], ['after', false, [1]]]);
});

test('a commit that fails on a deferred constraint runs the rollback hooks only', async () => {
  const { tx, db } = await database.boot();
  const heard = [];
  const done = tx.run(async () => {
    listen(tx, heard, 'own');
    await db.query('insert into ticket values (1), (1)');
  });
  await expect(done).rejects.toMatchObject({ code: '23505' });
  expect(heard).toEqual(['own beforeCommit', 'own afterRollback']);
});

test('a failing after-commit hook is logged; the data stays, later hooks run and the call resolves', async () => {
  const { tx, call, insert, logged } = await database.boot();
  const later = vi.fn();
  await call('order', {}, async () => {
    await insert(1);
    tx.afterCommit(() => Promise.reject(boom));
    tx.afterCommit(later);
  });
  expect(later).toHaveBeenCalledOnce();
  expect(logged).toMatchObject([{ err: boom, message: expect.stringMatching(/of order .* stands: committed/) }]);
  expect(await database.items()).toEqual([1]);
});

test('a failing after-rollback hook does not hide the first error', async () => {
  const { tx, logged } = await database.boot();
  const done = tx.run(() => {
    tx.afterRollback(thrower(new Error('second')));
    throw boom;
  });
  await expect(done).rejects.toBe(boom);
  expect(logged).toHaveLength(1);
});

test('a before-commit hook may write, change entities and add hooks', async () => {
  const { app, tx, insert } = await database.boot({ beans: [itemUnit()] });
  await tx.run(() =>
    tx.beforeCommit(async () => {
      await insert(1);
      tx.beforeCommit(() => app.get(EntityManager).create(Item, { n: 2 }));
    }),
  );
  expect(await database.items()).toEqual([1, 2]);
});

test('a before-commit hook can veto, by an error or by setRollbackOnly()', async () => {
  const { tx, insert } = await database.boot();
  const vetoed = (hook) => tx.run(() => insert(1).then(() => tx.beforeCommit(hook)));
  await expect(vetoed(thrower(boom))).rejects.toBe(boom);
  await expect(vetoed(() => tx.setRollbackOnly())).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
  expect(await database.items()).toEqual([]);
});

test('an after-commit hook has the connection back, and can run a transaction of its own', async () => {
  const { tx, insert } = await database.boot({ pool: { max: 1 } });
  await tx.run(() => insert(1).then(() => tx.afterCommit(() => tx.run(() => insert(2)))));
  expect(await database.items()).toEqual([1, 2]);
});

test('hooks follow the fate of their savepoint, and those of a REQUIRES_NEW call its own commit', async () => {
  const { tx, nested, requiresNew } = await database.boot();
  const heard = [];
  await tx.run(async () => {
    await nested(() => listen(tx, heard, 'kept'));
    await failureOf(nested(() => nested(() => listen(tx, heard, 'undone')).then(thrower(boom))));
    await requiresNew(() => listen(tx, heard, 'apart'));
  });
  expect(heard).toEqual([
    'apart beforeCommit',
    'apart afterCommit',
    'kept beforeCommit',
    'kept afterCommit',
    'undone afterRollback',
  ]);
});

test('the rollback hooks of a savepoint that is cut short still run', async () => {
  const { tx, nested } = await database.boot();
  const heard = [];
  const done = tx.run(() => {
    void nested(() => nested(() => (listen(tx, heard, 'open'), forever())));
    throw boom;
  });
  await expect(done).rejects.toBe(boom);
  expect(heard).toEqual(['open afterRollback']);
});

test.each(['beforeCommit', 'afterCommit', 'afterRollback'])('TX-15: %s needs an open transaction', async (phase) => {
  const { tx } = await database.boot();
  const register = () => tx[phase](() => {});
  expect(register).toThrow(/^TX_REQUIRED/);
  const later = gate();
  let late;
  await tx.run(() => void (late = later.opened.then(register)));
  later.open();
  await expect(late).rejects.toMatchObject({ code: 'TX_FINISHED' });
});
