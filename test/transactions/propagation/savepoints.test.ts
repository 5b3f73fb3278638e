import { EntityManager } from '@mikro-orm/postgresql';
import { expect, test } from 'vitest';
import { failureOf, gate, Item, itemUnit, thrower, useDatabase } from '../rig.js';

const database = useDatabase();
const boom = new Error('boom');

test('an SQL error inside a savepoint leaves the outer work to commit', async () => {
  const { tx, nested, insert } = await database.boot();
  await tx.run(async () => {
    await insert(1);
    await expect(nested(() => insert(2).then(() => insert(1)))).rejects.toMatchObject({ code: '23505' });
    await expect(nested(() => failureOf(insert(1)))).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    await insert(3);
  });
  expect(await database.items()).toEqual([1, 3]);
});

test.each([
  ['too few values', 'select $1::int, $2::int', [1]],
  ['an internal error', `do $$ begin raise sqlstate 'XX000'; end $$`, undefined],
  ["another server's connection error", `do $$ begin raise sqlstate '08006'; end $$`, undefined],
])('%s is not taken for a lost connection', async (_, text, values) => {
  const { tx, db, nested, insert } = await database.boot();
  await tx.run(async () => {
    await insert(1);
    await failureOf(nested(() => db.query(text, values)));
  });
  expect(await database.items()).toEqual([1]);
});

test('a savepoint does not heal a failure that came before it', async () => {
  const { tx, nested, insert } = await database.boot();
  const done = tx.run(async () => {
    await insert(1);
    await failureOf(insert(1));
    await failureOf(nested(() => insert(2)));
  });
  await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK', cause: { code: '23505' } });
});

test("parallel savepoints queue, so one's rollback never takes another's row", async () => {
  const { tx, nested, insert } = await database.boot();
  const add = (n) => nested(() => insert(n).then(n === 3 ? thrower(boom) : undefined));
  await tx.run(() => Promise.allSettled([1, 2, 3, 4, 5].map(add)));
  expect(await database.items()).toEqual([1, 2, 4, 5]);
});

test('a statement from beside an open savepoint waits for its end', async () => {
  const { tx, nested, insert } = await database.boot();
  const [inside, sent] = [gate(), gate()];
  await tx.run(async () => {
    const savepoint = failureOf(
      nested(() =>
        insert(1)
          .then(() => (inside.open(), sent.opened))
          .then(thrower(boom)),
      ),
    );
    await inside.opened;
    const beside = insert(2);
    sent.open();
    await Promise.all([savepoint, beside]);
  });
  expect(await database.items()).toEqual([2]);
});

test('an entity change from beside an open savepoint is refused', async () => {
  const { app, tx, nested } = await database.boot({ beans: [itemUnit()] });
  const end = gate();
  await tx.run(async () => {
    const savepoint = nested(() => end.opened);
    expect(() => app.get(EntityManager).create(Item, { n: 1 })).toThrow(/^TX_OVERLAP/);
    end.open();
    await savepoint;
  });
});

test('a savepoint that fails while the first connection is on its way does not doom the transaction', async () => {
  const { tx, nested, insert } = await database.boot();
  await tx.run(async () => {
    await failureOf(nested(() => Promise.all([insert(1), Promise.reject(boom)])));
    await insert(2);
  });
  expect(await database.items()).toEqual([2]);
});

test('savepoints nest deeply', async () => {
  const { tx, nested, insert } = await database.boot();
  const descend = (depth) =>
    nested(async () => {
      if (depth < 6) await descend(depth + 1).catch(() => {});
      await insert(depth);
      if (depth === 4) throw boom;
    });
  await tx.run(() => descend(1));
  expect(await database.items()).toEqual([1, 2, 3]);
});

test.each(['rollback to savepoint mine', 'ROLLBACK TO "mine"; release mine'])(
  'a savepoint made in SQL recovers from an error, and takes its entities and hooks along: %s',
  async (rollBack) => {
    const { app, tx, db, insert } = await database.boot({ beans: [itemUnit()] });
    const em = app.get(EntityManager);
    const heard = [];
    await tx.run(async () => {
      const kept = em.create(Item, { n: 1 });
      await db.query('savepoint mine');
      kept.count = 5;
      em.create(Item, { n: 2 });
      tx.afterCommit(() => heard.push('committed'));
      tx.afterRollback(() => heard.push('rolled back'));
      await failureOf(insert(1));
      await db.query(rollBack);
      expect(kept.count).toBe(0);
    });
    expect(await database.items()).toEqual([1]);
    expect(heard).toEqual(['rolled back']);
  },
);

test('a savepoint made in SQL cannot undo a parallel call in silence', async () => {
  const { tx, db, call, insert } = await database.boot();
  const marked = gate();
  const done = tx.run(async () => {
    const beside = call('beside', {}, () => marked.opened.then(() => insert(1)));
    await db.query('savepoint mine').then(marked.open);
    await beside;
    await expect(db.query('rollback to mine')).rejects.toThrow(/^TX_OVERLAP: .* the work of beside/);
  });
  await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
});
