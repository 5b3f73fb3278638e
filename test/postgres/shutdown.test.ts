import { drizzle } from 'drizzle-orm/node-postgres';
import { expect, test } from 'vitest';
import { EVENTUALLY, failureOf, forever, gate, useDatabase } from '../transactions/rig.js';

const database = useDatabase();
const patient = { graceMs: 60_000 };
const noSessions = () => expect.poll(() => database.sessions(), EVENTUALLY).toEqual([]);

test('closing lets running work finish, with its inner calls and hooks, and refuses new work', async () => {
  const { app, tx, insert, requiresNew } = await database.boot();
  const closing = gate();
  const running = tx.run(async () => {
    await insert(1);
    await closing.opened;
    await requiresNew(() => insert(2));
    tx.afterCommit(() => tx.run(() => insert(3)));
    void tx.detach(() => tx.run(() => insert(4)));
  });
  const closed = app.close(patient);
  await expect(tx.run(() => insert(5))).rejects.toMatchObject({ code: 'CONTAINER_CLOSED' });
  closing.open();
  await Promise.all([running, closed]);
  expect(await database.items()).toEqual([1, 2, 3, 4]);
  await expect(insert(6)).rejects.toMatchObject({ code: 'CONTAINER_CLOSED' });
  await noSessions();
});

test('work that is stuck in JavaScript, in SQL or in line is rolled back and named', async () => {
  const { app, db, call, insert, logged } = await database.boot({ pool: { max: 3 } });
  const stuck = [
    call('inScript', {}, () => insert(1).then(forever)),
    call('inSql', {}, () => insert(2).then(() => db.query('select pg_sleep(600)'))),
    db.query('select pg_sleep(600)'),
    call('inLine', {}, () => insert(3).then(forever)),
  ].map(failureOf);
  await expect.poll(() => database.sessions(`wait_event = 'PgSleep'`), EVENTUALLY).toHaveLength(2);
  await app.close({ graceMs: 10 });
  expect((await Promise.all(stuck)).map(({ message }) => message)).toEqual([
    expect.stringMatching(/^CONTAINER_CLOSED: the transaction of inScript was still running/),
    expect.stringMatching(/^CONTAINER_CLOSED: the transaction of inSql/),
    expect.stringMatching(/^TX_OUTCOME_UNKNOWN/),
    expect.stringMatching(/^CONTAINER_CLOSED: the transaction of inLine/),
  ]);
  expect(logged).toMatchObject([{ level: 'warn', message: expect.stringMatching(/inScript.*inSql.*inLine/) }]);
  expect(await database.items()).toEqual([]);
  await noSessions();
});

test("closing waits for a query builder's own transaction", async () => {
  const { app, db } = await database.boot();
  const [begun, closing] = [gate(), gate()];
  const running = drizzle(db.asPool()).transaction(async (own) => {
    begun.open();
    await closing.opened;
    await own.execute('insert into item select 1 from pg_sleep(0.05)');
  });
  await begun.opened;
  const closed = app.close(patient);
  closing.open();
  await Promise.all([running, closed]);
  expect(await database.items()).toEqual([1]);
});

test('closing takes back a client that was never released', async () => {
  const { app, db } = await database.boot();
  const client = await db.asPool().connect();
  await client.query('select');
  await app.close();
  await noSessions();
  await expect(client.query('select')).rejects.toBeInstanceOf(Error);
});
