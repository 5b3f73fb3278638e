import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { EVENTUALLY, failureOf, gate, useDatabase } from '../../transactions/rig.js';

const database = useDatabase();
const apart = { propagation: 'REQUIRES_NEW' };

/** Long enough for the deadlock watch to have raised an alarm, were it going to. */
const outlastTheWatch = () => sleep(1800);
const lockWaits = (count) =>
  expect.poll(() => database.sessions(`wait_event_type = 'Lock'`), EVENTUALLY).toHaveLength(count);

describe('the pool', () => {
  test('never opens more than its maximum, and serves in order', async () => {
    const { tx, value } = await database.boot({ pool: { max: 3 } });
    const pids = await Promise.all(Array.from({ length: 30 }, () => tx.run(() => value('select pg_backend_pid()'))));
    expect(new Set(pids).size).toBeLessThanOrEqual(3);
    const single = await database.boot({ pool: { max: 1 } });
    const served = [];
    await Promise.all([1, 2, 3, 4].map((n) => single.insert(n).then(() => served.push(n))));
    expect(served).toEqual([1, 2, 3, 4]);
  });

  test('gives up after acquireTimeoutMs, and names the holders', async () => {
    const { call, insert } = await database.boot({ pool: { max: 1, acquireTimeoutMs: 20 } });
    const [holding, end] = [gate(), gate()];
    const holder = call('export', {}, () => insert(1).then(() => (holding.open(), end.opened)));
    await holding.opened;
    await expect(call('order', {}, () => insert(2))).rejects.toThrow(
      /^POOL_TIMEOUT: order waited 20 ms .* held by export/,
    );
    await expect(call('order', {}, () => failureOf(insert(2)))).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    end.open();
    await holder;
    await insert(3);
    expect(await database.items()).toEqual([1, 3]);
  });
});

describe('POOL_STARVED', () => {
  test('fails one of the callers that hold the whole pool, and the rest carry on', async () => {
    const { call, insert } = await database.boot({ pool: { max: 2 } });
    const holding = [gate(), gate()];
    const outer = (name, n) =>
      call(name, {}, async () => {
        await insert(n).then(holding[n].open);
        await holding[1 - n].opened;
        await call('audit', apart, () => insert(10 + n));
      });
    const results = await Promise.allSettled([outer('order', 0), outer('refund', 1)]);
    expect(results.flatMap(({ reason }) => reason?.message ?? [])).toEqual([
      expect.stringMatching(
        /^POOL_STARVED: audit needs a connection, but all 2 of .*: (order, refund|refund, order)\./,
      ),
    ]);
    await insert(99);
    expect(await database.items()).toHaveLength(3);
  });

  test('fails all the inner calls of one caller together, also those with no transaction', async () => {
    const { tx, insert, requiresNew } = await database.boot({ pool: { max: 1, acquireTimeoutMs: 15_000 } });
    await tx.run(async () => {
      await insert(0);
      const inner = Array.from({ length: 30 }, () => requiresNew(() => insert(1)));
      inner.push(tx.run({ propagation: 'NOT_SUPPORTED' }, () => insert(2)));
      expect(new Set((await Promise.all(inner.map(failureOf))).map(({ code }) => code))).toEqual(
        new Set(['POOL_STARVED']),
      );
    });
    expect(await database.items()).toEqual([0]);
  });
});

describe('TX_SELF_DEADLOCK', () => {
  const selfDeadlock = /^TX_SELF_DEADLOCK: audit waits for a lock held by order, .* its own caller order is suspended/;

  test('is raised for a row that the suspended caller has locked, though the pool is full', async () => {
    const { call, bump } = await database.boot({ pool: { max: 2 } });
    await database.query('insert into item values (1)');
    await call('order', {}, async () => {
      await bump(1);
      await expect(call('audit', apart, () => bump(1))).rejects.toThrow(selfDeadlock);
    });
    expect(await database.column('select count from item')).toEqual([1]);
  });

  test('is raised for a deferred constraint that makes COMMIT wait', async () => {
    const { call, db } = await database.boot();
    const issue = () => db.query('insert into ticket values (1)');
    await call('order', {}, async () => {
      await issue();
      await expect(call('audit', apart, issue)).rejects.toThrow(selfDeadlock);
    });
    expect(await database.column('select n from ticket')).toEqual([1]);
  });

  test('is raised when another process queues for the row in between', async () => {
    const [{ call, bump }, other] = [await database.boot(), await database.boot()];
    await database.query('insert into item values (1)');
    let queued: Promise<unknown>;
    await call('order', {}, async () => {
      await bump(1);
      queued = other.bump(1);
      await lockWaits(1);
      await expect(call('audit', apart, () => bump(1))).rejects.toThrow(selfDeadlock);
    });
    await queued;
    expect(await database.column('select count from item')).toEqual([2]);
  });

  test("is raised for one of two inner calls that wait for each other's callers", async () => {
    const { tx, bump, requiresNew } = await database.boot();
    await database.query('insert into item values (0), (1)');
    const locked = [gate(), gate()];
    const outer = (n) =>
      tx.run(async () => {
        await bump(n).then(locked[n].open);
        await locked[1 - n].opened;
        await requiresNew(() => bump(1 - n));
      });
    const results = await Promise.allSettled([outer(0), outer(1)]);
    expect(results.flatMap(({ reason }) => reason?.code ?? [])).toEqual(['TX_SELF_DEADLOCK']);
  });
});

test('ordinary waiting raises no alarm', async () => {
  await database.query('insert into item select generate_series(1, 9)');
  const end = gate();
  const bootWith = (max) => database.boot({ pool: { max } });
  const hold = async ({ tx, bump }, n) => {
    const locked = gate();
    const done = tx.run(() => bump(n).then(() => (locked.open(), end.opened)));
    await locked.opened;
    return { done };
  };
  const innerBump = ({ tx, bump, requiresNew }, own, wanted) =>
    tx.run(() => bump(own).then(() => requiresNew(() => bump(wanted))));
  const [busy, shared, stranger, detaching, working] = await Promise.all([2, 3, 2, 2, 2].map(bootWith));
  const holders = [await hold(busy, 1), await hold(shared, 4)];
  let detached: Promise<unknown>;
  const waits = {
    'for a pool that is busy': innerBump(busy, 2, 3),
    'for the lock of an unrelated call': innerBump(shared, 5, 4),
    'for the lock of another process': innerBump(stranger, 6, 1),
    'of detached work for its parent': detaching.tx.run(async () => {
      await detaching.bump(7);
      detached = detaching.tx.detach(() => detaching.requiresNew(() => detaching.bump(7)));
      await end.opened;
    }),
    'of an inner call whose caller is still at work': (async () => {
      let inner: Promise<unknown>;
      await working.tx.run(async () => {
        await working.bump(8);
        inner = working.requiresNew(() => working.bump(8));
        await working.db.query('select pg_sleep(1.8)');
      });
      await inner;
    })(),
  };
  const outcomes = Promise.all(
    Object.entries(waits).map(([name, wait]) =>
      wait.then(
        () => [],
        ({ code }) => `${name}: ${code}`,
      ),
    ),
  );
  await outlastTheWatch();
  end.open();
  expect((await outcomes).flat()).toEqual([]);
  await Promise.all([detached, ...holders.map(({ done }) => done)]);
});
