import { drizzle } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';
import { describe, expect, test, vi } from 'vitest';
import { EVENTUALLY, failureOf, forever, schema, thrower, useDatabase } from '../../transactions/rig.js';
import { startOwnServer } from './own-server.js';

let server, proxy;
const database = useDatabase(async () => {
  server = await startOwnServer(schema);
  ({ proxy } = server);
  const reset = () => ((proxy.meddle = undefined), server.query('delete from item'));
  return { ...server, reset };
});

const boom = new Error('boom');
const alone = { pool: { max: 1 } };
const cut = (link) => link.cut();
const cutAnswer = (link) => link.cutAnswer();
/** The server answers a word that it does not know with a syntax error. */
const misspell = (word) => (_, text) => text.replace(word, 'x'.repeat(word.length));

async function terminateSessions() {
  const pids = await database.sessions();
  await database.query('select pg_terminate_backend(pid, 20000) from unnest($1::int[]) as pid', [pids]);
}

describe('a connection that is lost during COMMIT', () => {
  test.each([
    ['before the server has it', cut, []],
    ['after the server has committed', cutAnswer, [1]],
  ])('%s is an unknown outcome: no retry, and no hook that claims to know', async (_, act, rows) => {
    const { tx, call, insert } = await database.boot(alone);
    const hook = vi.fn();
    const attempt = vi.fn(() => (tx.afterCommit(hook), tx.afterRollback(hook), insert(1)));
    proxy.when('commit', act);
    await expect(call('pay', { retry: true }, attempt)).rejects.toThrow(
      /^TX_OUTCOME_UNKNOWN: .* transaction of pay was committing/,
    );
    expect([attempt.mock.calls.length, hook.mock.calls.length, await database.items()]).toEqual([1, 0, rows]);
    await tx.run(() => insert(2));
  });

  test('is an unknown outcome for a statement with no transaction, which is not sent again', async () => {
    const { db, insert } = await database.boot(alone);
    await database.query(`create or replace function add_item() returns void language sql
      as 'insert into item select max(n) + 1 from item'`);
    for (const write of [() => insert(1), () => db.query('select add_item()')]) {
      await db.query('select');
      proxy.when('item', cutAnswer);
      await expect(write()).rejects.toMatchObject({ code: 'TX_OUTCOME_UNKNOWN' });
    }
    expect(await database.items()).toEqual([1, 2]);
  });
});

describe('BEGIN and ROLLBACK that fail', () => {
  test('leave a pool of one in order, and commit nothing', async () => {
    const { tx, db, nested, insert } = await database.boot(alone);
    const firstStatements = [
      () => insert(1),
      () => db.query('insert into item values (1)'),
      () => db.query({ text: 'insert into item values ($1)', values: [1], name: 'add' }),
      () => nested(() => insert(1)),
    ];
    proxy.when('begin', misspell('begin'), firstStatements.length);
    for (const first of firstStatements) await expect(tx.run(first)).rejects.toMatchObject({ code: '42601' });
    await tx.run(() => insert(2));
    expect(await database.items()).toEqual([2]);
  });

  test.each([
    ['is refused', misspell('rollback')],
    ['loses the connection', cut],
    ['is never answered', (link) => link.silence()],
  ])("give the caller the body's error and discard the connection when ROLLBACK %s", async (_, act) => {
    const { tx, insert, value } = await database.boot(alone);
    const pid = await value('select pg_backend_pid()');
    proxy.when('rollback', act);
    await expect(tx.run(() => insert(1).then(thrower(boom)))).rejects.toBe(boom);
    expect(await value('select pg_backend_pid()')).not.toBe(pid);
    await tx.run(() => insert(2));
    expect(await database.items()).toEqual([2]);
  });

  test.each(['rollback to', 'release'])('doom the transaction when a savepoint fails to %s', async (word) => {
    const { tx, nested, insert } = await database.boot(alone);
    proxy.when(word, misspell(word));
    const done = tx.run(() => failureOf(nested(() => insert(1).then(word === 'release' ? undefined : thrower(boom)))));
    await expect(done).rejects.toThrow(/^TX_ROLLED_BACK: .* could not be ended/);
    expect(await database.items()).toEqual([]);
  });
});

describe('a connection that dies in a transaction', () => {
  test.each([
    ['goes on', true],
    ['just returns', false],
  ])('fails a method that %s, and none of its statements run elsewhere', async (_, goesOn) => {
    const { tx, insert } = await database.boot();
    const done = tx.run(async () => {
      await insert(1);
      await terminateSessions();
      if (goesOn) await Promise.allSettled([insert(2), insert(3)]);
    });
    await expect(done).rejects.toMatchObject({
      code: expect.stringMatching(goesOn ? /TX_ROLLED_BACK/ : /TX_ROLLED_BACK|TX_OUTCOME_UNKNOWN/),
    });
    await tx.run(() => insert(4));
    expect(await database.items()).toEqual([4]);
  });

  test('cannot be healed by a savepoint', async () => {
    const { tx, nested, insert } = await database.boot();
    const done = tx.run(async () => {
      await insert(1);
      await failureOf(nested(() => terminateSessions().then(() => insert(2))));
      await failureOf(insert(3));
    });
    await expect(done).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    expect(await database.items()).toEqual([]);
  });

  test('in silence does not hold up the timeout', async () => {
    const { tx, insert } = await database.boot(alone);
    proxy.when('insert', (link) => link.silence());
    await expect(tx.run({ timeoutMs: 50 }, () => insert(1).then(forever))).rejects.toMatchObject({
      code: 'TX_TIMEOUT',
    });
    proxy.meddle = undefined;
    await tx.run(() => insert(2));
    expect(await database.items()).toEqual([2]);
  });
});

describe('dead idle connections', () => {
  const deaths = {
    'ended by the server': terminateSessions,
    'ended by the server, with its notice still on the way': async () => {
      for (const link of proxy.links) link.holdAnswers();
      await terminateSessions();
    },
    'dropped by the network': async () => {
      for (const link of proxy.links) link.dieUnnoticed();
    },
  };

  test.each(Object.keys(deaths))('%s are replaced', async (death) => {
    const { tx, db, nested, insert, value } = await database.boot();
    const uses = [
      () => tx.run(() => insert(1)),
      () => tx.run(() => nested(() => insert(2))),
      () => drizzle(db.asPool()).transaction((own) => own.execute('insert into item values (3)')),
      async () => expect(await value('select count(*)::int from item')).toBe(3),
    ];
    for (const use of uses) {
      await Promise.all([1, 2].map(() => db.query('select')));
      await deaths[death]();
      await use();
    }
  });

  test('are replaced for a lone write, where it is certain that it never ran', async () => {
    const { insert } = await database.boot();
    await deaths['ended by the server, with its notice still on the way']();
    await insert(1);
    expect(await database.items()).toEqual([1]);
  });

  test('are not confused with a statement that an administrator has stopped', async () => {
    const { db } = await database.boot();
    const sleeper = failureOf(db.query('select pg_sleep($1)', [600]));
    await expect.poll(() => database.sessions(`wait_event = 'PgSleep'`), EVENTUALLY).toHaveLength(1);
    await terminateSessions();
    expect(await sleeper).toMatchObject({ code: 'TX_OUTCOME_UNKNOWN', cause: { code: '57P01' } });
  });
});

describe.each([
  [
    'Kysely',
    (pool) => (work) =>
      new Kysely({ dialect: new PostgresDialect({ pool }) })
        .transaction()
        .execute((own) => own.insertInto('item').values({ n: 1 }).execute().then(work)),
  ],
  [
    'Drizzle',
    (pool) => (work) => drizzle(pool).transaction((own) => own.execute('insert into item values (1)').then(work)),
  ],
])('a transaction that %s runs by itself', (_, transactionOn) => {
  test('gives its connection back when BEGIN fails', async () => {
    const { db } = await database.boot(alone);
    const transaction = transactionOn(db.asPool());
    proxy.when('begin', misspell('begin'), 3);
    for (let attempt = 0; attempt < 3; attempt++) await failureOf(transaction());
    await transaction();
    expect(await database.items()).toEqual([1]);
  });

  test('keeps its error when ROLLBACK fails, and reports a lost COMMIT as unknown', async () => {
    const { db } = await database.boot(alone);
    const transaction = transactionOn(db.asPool());
    proxy.when('rollback', cut);
    await expect(transaction(thrower(boom))).rejects.toBe(boom);
    proxy.when('commit', cutAnswer);
    const error = await failureOf(transaction());
    expect(error.code ?? error.cause.code).toBe('TX_OUTCOME_UNKNOWN');
  });
});

test('after one of five parallel loops fails, nothing follows ROLLBACK on the connection', async () => {
  const { tx, insert } = await database.boot(alone);
  const loop = async (branch) => {
    for (let step = 0; step < 10; step++) {
      if (branch === 3 && step === 2) throw boom;
      await insert(branch * 10 + step);
    }
  };
  const links = new Set();
  proxy.meddle = (text, link) => text.includes('insert') && links.add(link);
  let loops;
  await expect(tx.run(() => Promise.all((loops = [1, 2, 3, 4, 5].map(loop))))).rejects.toBe(boom);
  const errors = await Promise.all(loops.map(failureOf));
  expect(errors.map(({ code }) => code)).toEqual([
    'TX_FINISHED',
    'TX_FINISHED',
    undefined,
    'TX_FINISHED',
    'TX_FINISHED',
  ]);
  expect([...links].map(({ sent }) => sent.split('rollback').slice(1))).toEqual([['\0']]);
  expect(await database.items()).toEqual([]);
});

test('a transaction of one statement takes two round trips', async () => {
  const { tx, insert } = await database.boot(alone);
  const packets = [];
  proxy.meddle = (text) => void packets.push(text.match(/begin|insert|commit/g));
  await tx.run(() => tx.run(() => insert(1)));
  expect(packets).toEqual([['begin', 'insert'], ['commit']]);
});

test('while the server cannot be reached, calls fail with a clear error, and afterwards they work', async () => {
  const { tx, insert } = await database.boot(alone);
  proxy.meddle = (_, link) => link.cut();
  const error = await failureOf(tx.run(() => insert(1)));
  expect(error.code).toBe('DATABASE_UNREACHABLE');
  expect(error.message).not.toContain(new URL(server.url).password);
  proxy.meddle = undefined;
  await tx.run(() => insert(2));
  expect(await database.items()).toEqual([2]);
});
