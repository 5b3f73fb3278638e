import { expect, onTestFinished, test, vi } from 'vitest';
import { EVENTUALLY, failureOf, forever, gate, useDatabase } from '../rig.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

const database = useDatabase();

const minute = 60_000;

/** Starts `run`, whose timeouts then fire on `expire()` and not before. */
function withHeldTimeout(run) {
  const timers = vi.spyOn(globalThis, 'setTimeout');
  const outcome = failureOf(run());
  const [expire] = timers.mock.calls.find(([, ms]) => ms === minute);
  timers.mockRestore();
  return { outcome, expire };
}

test('a timeout in JavaScript rejects at once, frees the locks and refuses what comes later', async () => {
  const { call, insert } = await database.boot();
  const [wrote, later] = [gate(), gate()];
  let rest;
  const body = () =>
    (rest = insert(1)
      .then(() => (wrote.open(), later.opened))
      .then(() => insert(2)));
  const { outcome, expire } = withHeldTimeout(() => call('slow', { timeoutMs: minute }, body));
  await wrote.opened;
  expire();
  const error = await outcome;
  expect(error.message).toMatch(/^TX_TIMEOUT: slow took longer than its timeoutMs of 60000/);
  await database.query('begin; lock table item nowait; commit');
  later.open();
  await expect(rest).rejects.toMatchObject({ code: 'TX_FINISHED', cause: error });
  expect(await database.items()).toEqual([]);
});

test('a timeout in SQL cancels the statement', async () => {
  const { tx, db, insert } = await database.boot({ pool: { max: 1 } });
  const body = () => insert(1).then(() => db.query('select pg_sleep(600)'));
  const { outcome, expire } = withHeldTimeout(() => tx.run({ timeoutMs: minute }, body));
  const sleepers = () => database.sessions(`wait_event = 'PgSleep'`);
  await expect.poll(sleepers, EVENTUALLY).toHaveLength(1);
  expire();
  expect(await outcome).toMatchObject({ code: 'TX_TIMEOUT' });
  await expect.poll(sleepers, EVENTUALLY).toEqual([]);
  await tx.run(() => insert(2));
  expect(await database.items()).toEqual([2]);
});

test('a timeout ends the wait for a connection', async () => {
  const { tx, insert } = await database.boot({ pool: { max: 1 } });
  const end = gate();
  const holder = tx.run(() => insert(1).then(() => end.opened));
  await expect(tx.run({ timeoutMs: 20 }, () => insert(2))).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
  end.open();
  await holder;
  await tx.run(() => insert(3));
  expect(await database.items()).toEqual([1, 3]);
});

test('a timeout ends the wait for a before-commit hook', async () => {
  const { tx } = await database.boot();
  await expect(tx.run({ timeoutMs: 50 }, () => tx.beforeCommit(forever))).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
});

test.each(['REQUIRED', 'NESTED'])('the timeout of a %s call aborts the whole transaction', async (propagation) => {
  const { call, insert } = await database.boot();
  const done = call('outer', {}, async () => {
    await insert(1);
    await call('inner', { propagation, timeoutMs: 10 }, forever).catch(() => {});
  });
  await expect(done).rejects.toThrow(/^TX_TIMEOUT: inner took longer .* the transaction of outer is rolled back/);
  expect(await database.items()).toEqual([]);
});

test('the timeout of a REQUIRES_NEW call is its own', async () => {
  const { tx, insert } = await database.boot();
  await tx.run(async () => {
    await insert(1);
    await failureOf(tx.run({ propagation: 'REQUIRES_NEW', timeoutMs: 10 }, forever));
  });
  expect(await database.items()).toEqual([1]);
});

test('code that blocks the timer does not get to commit', async () => {
  const { tx } = await database.boot();
  const block = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  await expect(tx.run({ timeoutMs: 5 }, block)).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
  await expect(tx.run({ timeoutMs: 5 }, () => tx.beforeCommit(block))).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
});

test('a call that ends in time leaves no timer', async () => {
  const { tx } = await database.boot();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  await tx.run({ timeoutMs: minute }, () => tx.run({ timeoutMs: minute }, () => {}));
  expect(vi.getTimerCount()).toBe(0);
});
