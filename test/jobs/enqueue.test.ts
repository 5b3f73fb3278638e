import { EntityManager } from '@mikro-orm/postgresql';
import { defineJob } from 'beanwright/jobs';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { libraries } from '../postgres/pg-compatibility/libraries.js';
import { failureOf, Item, itemUnit, thrower } from '../transactions/rig.js';
import { useJobs } from './rig.js';

const database = useJobs();
const Count = defineJob('count');
const payloads = async () => (await database.stored()).map(({ payload }) => payload);
const start = (beans = [], options = {}) => database.start(beans, { work: false, ...options });

test('a job commits and rolls back with its caller, savepoints included', async () => {
  const { tx, enqueue, nested, requiresNew } = await start();
  const failing = (n) => async () => {
    await enqueue(Count, n);
    throw new Error('no');
  };
  await enqueue(Count, 1);
  await tx.run(async () => {
    await enqueue(Count, 2);
    await failureOf(nested(failing(-1)));
    await nested(() => enqueue(Count, 3));
    expect(await payloads()).toEqual([1]);
  });
  await failureOf(tx.run(() => requiresNew(() => enqueue(Count, 4)).then(failing(-2))));
  expect((await payloads()).toSorted((a, b) => a - b)).toEqual([1, 2, 3, 4]);
});

test('it shares the transaction of entities', async () => {
  const { app, tx, enqueue } = await start([itemUnit()]);
  const write = async (payload) => {
    app.get(EntityManager).create(Item, { n: 1 });
    await enqueue(Count, payload);
  };
  await tx.run(() => write('kept'));
  await expect(tx.run(() => write('lost'))).rejects.toMatchObject({ code: '23505' });
  expect([await database.items(), await payloads()]).toEqual([[1], ['kept']]);
});

test.each(Object.keys(libraries))('it shares the transaction of %s, and its savepoints', async (name) => {
  const { db, tx, enqueue, nested } = await start([], { pool: { max: 1 } });
  const library = await libraries[name](db);
  onTestFinished(() => library.close?.());
  const write = (on, n) => on.add(n).then(() => enqueue(Count, n));
  const undone = (n) => (on) => write(on, n).then(thrower(new Error('no')));
  await tx.run(async () => {
    await write(library, 1);
    await failureOf(nested(() => undone(-1)(library)));
    await library.transaction(async (own) => {
      await write(own, 2);
      // Kysely nests no transaction.
      if (name !== 'Kysely') await failureOf(own.transaction(undone(-2)));
    });
  });
  await failureOf(tx.run(() => library.transaction(undone(-3))));
  expect([await database.items(), (await payloads()).toSorted((a, b) => a - b)]).toEqual([
    [1, 2],
    [1, 2],
  ]);
});

test('the first job of a kind needs no second connection of the pool, whatever the isolation', async () => {
  const { tx, enqueue, insert } = await start([], { pool: { max: 1 } });
  await tx.run({ isolation: 'serializable' }, () => insert(1).then(() => enqueue(Count, 1)));
  await tx.run(() => insert(2).then(() => enqueue(defineJob('defined-late'), 2)));
  expect(await payloads()).toEqual([1, 2]);
});

test('a delay counts from the call, and a time is kept', async () => {
  const { tx, db, enqueue, value } = await start();
  const calledAt = await tx.run(async () => {
    await db.query('select pg_sleep(0.05)');
    const time = await value('select clock_timestamp()');
    await enqueue(Count, 1, { delayMs: 60_000 });
    return time;
  });
  const at = new Date('2101-02-03T04:05:06.789Z');
  await enqueue(Count, 2, { at });
  const [delayed, timed] = await database.stored();
  expect(delayed.dueAt - calledAt).toBeGreaterThanOrEqual(60_000);
  expect(timed.dueAt).toEqual(at);
});

test('a key lets one of many callers through, for each kind of job and each tenant', async () => {
  const { db, enqueue } = await start();
  const ids = await Promise.all([1, 2, 3, 4, 5, 6].map((n) => enqueue(Count, n, { key: 'k' })));
  expect(ids.filter(Boolean)).toEqual((await database.stored()).map(({ id }) => id));
  expect(ids.filter(Boolean)).toHaveLength(1);
  expect(await enqueue(defineJob('other'), 1, { key: 'k' })).toBeDefined();
  const asTenant = () => db.withSettings({ 'app.tenant': 'a' }, () => enqueue(Count, 1, { key: 'k' }));
  expect([await asTenant(), await asTenant()]).toEqual([expect.any(String), undefined]);
});

test('a refused payload leaves the transaction sound, and a later change does not reach an accepted one', async () => {
  const Checked = defineJob('checked', { schema: z.object({ n: z.number().refine(async (n) => n > 0) }) });
  const { tx, enqueue } = await start();
  await tx.run(async () => {
    await expect(enqueue(Checked, { n: 0 })).rejects.toThrow(/^JOB_PAYLOAD_INVALID.*"checked".*payload\.n: /);
    await expect(enqueue(Count, new Date())).rejects.toMatchObject({ code: 'JOB_PAYLOAD_INVALID' });
    const payload = { n: 1 };
    const enqueued = enqueue(Checked, payload);
    payload.n = -1;
    await enqueued;
  });
  expect(await payloads()).toEqual([{ n: 1 }]);
});

test('bad arguments are refused, and nothing is stored', async () => {
  const { enqueue } = await start();
  const bad = [{ delayMs: -1 }, { delayMs: NaN }, { at: new Date(NaN) }, { at: '2030' }, { key: '' }, { key: 'a\0' }];
  for (const options of [...bad, { delay: 5 }, { at: new Date(), delayMs: 0 }])
    await expect(enqueue(Count, 1, options)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  await expect(enqueue('count', 1)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  expect(await payloads()).toEqual([]);
});

test('an enqueue that comes after the commit is refused', async () => {
  const { tx, enqueue } = await start();
  let late;
  await tx.run(async () => void (late = new Promise((resolve) => setTimeout(() => resolve(enqueue(Count, 1)), 20))));
  await expect(late).rejects.toMatchObject({ code: 'TX_FINISHED' });
});
