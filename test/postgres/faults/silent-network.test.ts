import { provide, token } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failureOf, gate, thrower, useDatabase } from '../../transactions/rig.js';
import { startProxy } from './proxy.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

const database = useDatabase();
const hour = 3_600_000;

async function bootBehindProxy(options) {
  const proxy = await startProxy(database.url());
  onTestFinished(() => proxy.close());
  return { proxy, ...(await database.boot({ url: proxy.url, pool: { max: 2 }, ...options })) };
}

/** A transaction with every kind of message: BEGIN, a login, savepoints both kept and undone, and COMMIT. */
function order({ tx, insert, nested, value }, first, timeoutMs) {
  return tx.run({ timeoutMs }, async () => {
    await insert(first);
    await tx.run({ propagation: 'REQUIRES_NEW', readOnly: true, timeoutMs }, () => value('select 1'));
    await nested(() => insert(first + 1));
    await nested(() => insert(first + 2).then(thrower(new Error('undo')))).catch(() => {});
  });
}

/** Runs `order` once for each of its messages, all at once. From that message on, no connection gets an answer. */
async function cutAtEveryMessage(how, giveUp) {
  const messages = [];
  const dry = await bootBehindProxy();
  dry.proxy.meddle = (text) => void messages.push(text);
  await order(dry, -10, hour);
  dry.proxy.meddle = undefined;
  expect(messages.join()).toMatch(/begin.*SCRAM.*commit.*savepoint.*release.*rollback to.*commit/s);

  const cutAt = async (rig, index) => {
    const silent = gate();
    let seen = 0;
    rig.proxy.meddle = (_, link) => {
      if (seen++ < index) return;
      link[how]();
      silent.open();
    };
    const failure = failureOf(order(rig, index * 10, hour + index));
    await silent.opened;
    await giveUp(rig, hour + index);
    const { code } = await failure;
    rig.proxy.meddle = undefined;
    return code;
  };
  const rigs = await Promise.all(messages.map(() => bootBehindProxy()));
  return { rigs, codes: await Promise.all(rigs.map(cutAt)) };
}

test.each([
  ['is lost', 'silence', 0],
  ['gets no answer', 'silenceAnswers', 2],
])('a timeout ends the wait when any one message %s, and the pool is whole again', async (_, how, rowsOfLast) => {
  const timers = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timers.mockRestore());
  const expire = (_rig, timeoutMs) => timers.mock.calls.forEach(([fire, ms]) => ms === timeoutMs && fire());
  const { rigs, codes } = await cutAtEveryMessage(how, expire);
  expect(codes).toEqual([...codes.slice(1).fill('TX_TIMEOUT'), 'TX_OUTCOME_UNKNOWN']);
  const last = (codes.length - 1) * 10;
  expect(await database.items()).toEqual([-10, -9, ...[last, last + 1].slice(0, rowsOfLast)]);
  const useBoth = ({ tx, value, requiresNew }) =>
    tx.run(() => value('select 1').then(() => requiresNew(() => value('select 2'))));
  await Promise.all(
    rigs.map(({ db }) =>
      expect.poll(() => db.asPool().totalCount - db.asPool().idleCount, { timeout: 30_000 }).toBe(0),
    ),
  );
  expect(await Promise.all(rigs.map(useBoth))).toEqual(rigs.map(() => 2));
});

test('closing returns when any one message is lost', async () => {
  const { codes } = await cutAtEveryMessage('silence', ({ app }) => app.close({ graceMs: 0 }));
  expect(codes).toEqual([...codes.slice(1).fill('CONTAINER_CLOSED'), 'TX_OUTCOME_UNKNOWN']);
});

test('closing returns though a bean waits for the server while it is destroyed', async () => {
  let failure;
  const Registry = provide(token('Registry'), {
    inject: [DataSource],
    factory: (db) => ({ db }),
    dispose: async ({ db }) => (failure = await failureOf(db.query('delete from item'))),
  });
  const { app, proxy } = await bootBehindProxy({ beans: [Registry] });
  proxy.meddle = (_, link) => link.silence();
  await app.close({ graceMs: 0 });
  expect(failure).toMatchObject({ code: 'TX_OUTCOME_UNKNOWN' });
});
