import { getEventListeners } from 'node:events';
import { UserTransaction } from 'beanwright';
import { describe, expect, test, vi } from 'vitest';
import { EVENTUALLY, failureOf, forever, gate, useDatabase } from '../rig.js';

const database = useDatabase();
const reason = new Error('the user has left');
const aborted = { code: 'TX_ABORTED', cause: reason };
const sleeping = (count) =>
  expect.poll(() => database.sessions(`wait_event = 'PgSleep'`), EVENTUALLY).toHaveLength(count);

async function boot(options) {
  const rig = await database.boot(options);
  const controller = new AbortController();
  const sleep = () => rig.db.query('select pg_sleep(600)');
  return { ...rig, sleep, signal: controller.signal, abort: () => controller.abort(reason) };
}

test.each(['REQUIRED', 'REQUIRES_NEW', 'NESTED', 'SUPPORTS', 'NOT_SUPPORTED', 'NEVER'])(
  'a signal stops the statement of a %s call, and no other',
  async (propagation) => {
    const { tx, sleep, signal, abort, insert } = await boot({ pool: { max: 2 } });
    sleep().catch(() => {});
    const failure = failureOf(tx.run({ propagation, signal }, sleep));
    await sleeping(2);
    abort();
    expect(await failure).toMatchObject(aborted);
    await sleeping(1);
    await insert(1);
  },
);

test.each(['REQUIRED', 'NESTED', 'MANDATORY'])(
  'that of a %s call aborts the transaction that it joined',
  async (propagation) => {
    const { tx, signal, abort, insert } = await boot();
    const inner = () => tx.run({ propagation, signal }, () => insert(2).then(abort).then(forever));
    await expect(tx.run(() => insert(1).then(inner))).rejects.toMatchObject(aborted);
    expect(await database.items()).toEqual([]);
  },
);

test('a body that aborts its own signal at once is not waited for', async () => {
  const { tx, signal, abort } = await boot();
  await expect(tx.run({ signal }, () => (abort(), forever()))).rejects.toMatchObject(aborted);
});

test.each(['REQUIRED', 'NOT_SUPPORTED'])('a %s call leaves the line for a connection', async (propagation) => {
  const { tx, db, signal, abort, insert } = await boot({ pool: { max: 1 } });
  const client = await db.asPool().connect();
  const failure = failureOf(tx.run({ propagation, signal }, () => insert(1)));
  abort();
  expect(await failure).toMatchObject(aborted);
  client.release();
  await insert(2);
  expect(await database.items()).toEqual([2]);
});

test('one that is aborted already starts nothing, not even a retry', async () => {
  const { tx, db, signal, abort } = await boot();
  const conflict = vi.fn(() => db.query(`do $$ begin raise serialization_failure; end $$`));
  const retrying = failureOf(tx.run({ signal, retry: { times: 1000, backoffMs: 5 } }, conflict));
  await expect.poll(() => conflict.mock.calls.length, EVENTUALLY).toBeGreaterThan(1);
  abort();
  conflict.mockClear();
  expect(await retrying).toMatchObject(aborted);
  await expect(tx.run({ propagation: 'SUPPORTS', signal }, conflict)).rejects.toMatchObject(aborted);
  expect(conflict).not.toHaveBeenCalled();
});

test('with no transaction, later statements and transactions are refused, but not a REQUIRES_NEW call', async () => {
  const { tx, signal, abort, insert, requiresNew } = await boot();
  await tx.run({ propagation: 'NOT_SUPPORTED', signal }, async () => {
    await insert(1);
    abort();
    await expect(insert(2)).rejects.toMatchObject(aborted);
    await expect(tx.run(() => insert(3))).rejects.toMatchObject(aborted);
    await requiresNew(() => insert(4));
  });
  expect(await database.items()).toEqual([1, 4]);
});

test('begin() takes one', async () => {
  const { app, tx, signal, abort, insert } = await boot();
  const manual = app.get(UserTransaction);
  await tx.run({ propagation: 'NOT_SUPPORTED' }, async () => {
    await manual.begin({ signal });
    await insert(1);
    abort();
    await expect(manual.commit()).rejects.toMatchObject(aborted);
  });
  expect(await database.items()).toEqual([]);
});

describe('once COMMIT is sent', () => {
  /** Has the commit wait, by way of a deferred constraint, for a transaction that the result ends. */
  async function commitBehindRival({ tx, db, signal }) {
    const [inserted, end] = [gate(), gate()];
    const take = () => db.query('insert into ticket values (1)');
    const rival = tx.run(() =>
      take()
        .then(() => (inserted.open(), end.opened))
        .then(() => tx.setRollbackOnly()),
    );
    await inserted.opened;
    const outcome = tx.run({ signal }, take).then(
      () => 'committed',
      (error) => error.code,
    );
    await expect.poll(() => database.sessions(`wait_event = 'transactionid'`), EVENTUALLY).toHaveLength(1);
    return { outcome, endRival: () => (end.open(), rival) };
  }

  test('it is given time to finish', async () => {
    const rig = await boot();
    const { outcome, endRival } = await commitBehindRival(rig);
    rig.abort();
    await endRival();
    expect([await outcome, await database.column('select n from ticket')]).toEqual(['committed', [1]]);
  });

  test('and then cancelled, with a known outcome', async () => {
    const rig = await boot();
    const { outcome, endRival } = await commitBehindRival(rig);
    rig.abort();
    expect(await outcome).toBe('TX_ABORTED');
    await endRival();
    expect(await database.column('select n from ticket')).toEqual([]);
  });
});

test('many calls share one listener, and an abort after their end changes nothing', async () => {
  const { tx, signal, abort, insert } = await boot();
  const numbers = Array.from({ length: 20 }, (_, n) => n);
  const calls = numbers.map((n) => tx.run({ signal }, () => insert(n)));
  expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  await Promise.all(calls);
  abort();
  expect(await database.items()).toEqual(numbers);
});

test('a controller is no signal', async () => {
  const { tx } = await boot();
  await expect(tx.run({ signal: new AbortController() }, () => {})).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});
