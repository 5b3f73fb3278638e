import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copy from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import QueryStream from 'pg-query-stream';
import { describe, expect, onTestFinished, test } from 'vitest';
import { EVENTUALLY, failureOf, thrower, useDatabase } from '../../transactions/rig.js';

const database = useDatabase();
const boom = new Error('boom');
const series = 'select generate_series(1, $1::int) as n';

async function boot(max = 1) {
  const rig = await database.boot({ pool: { max } });
  return { ...rig, pool: rig.db.asPool() };
}

async function withClient(pool, work) {
  const client = await pool.connect();
  try {
    return await work(client);
  } finally {
    client.release();
  }
}

const byCallback = (start) => new Promise((resolve) => start((...args) => resolve(args)));

/** Programs that must give the same on `asPool()` as on a pool of `pg`. */
const programs = {
  async callbacks(pool) {
    const [error, { rows }] = await byCallback((done) => pool.query('select $1::int as n', [1], done));
    const [{ code }] = await byCallback((done) => pool.query('select nope', done));
    return [Boolean(error), rows, code];
  },
  async 'callbacks of a client'(pool) {
    const [error, client, release] = await byCallback((done) => pool.connect(done));
    const [, { rows }] = await byCallback((callback) => client.query({ text: 'select 1', rowMode: 'array', callback }));
    release();
    return [error, rows];
  },
  cursors: (pool) =>
    withClient(pool, async (client) => {
      const [whole, part] = [new Cursor(series, [3]), new Cursor(series, [9], { rowMode: 'array' })];
      client.query(whole);
      const pages = [await whole.read(2), await whole.read(2), await whole.read(2), await client.query(part).read(1)];
      await part.close();
      return [pages, await client.query(new Cursor('delete from item')).read(1), (await client.query('select 1')).rows];
    }),
  'a cursor that fails': (pool) =>
    withClient(pool, async (client) => {
      const cursor = client.query(new Cursor('select 1 / (2 - n) as n from generate_series(1, 3) as n'));
      const seen = [await cursor.read(1), (await failureOf(cursor.read(1))).code];
      await cursor.close();
      return seen;
    }),
  'query streams': (pool) =>
    withClient(pool, (client) => client.query(new QueryStream(series, [5], { batchSize: 2 })).toArray()),
  COPY: (pool) =>
    withClient(pool, async (client) => {
      const upload = client.query(copy.from('copy item (n) from stdin'));
      await pipeline(Readable.from(['1\n', '2\n']), upload);
      const download = await text(client.query(copy.to('copy item to stdout')));
      return [upload.rowCount, download, (await client.query('delete from item')).rowCount];
    }),
  'a COPY that fails': (pool) =>
    withClient(pool, async (client) => {
      const upload = client.query(copy.from('copy item (n) from stdin'));
      return (await failureOf(pipeline(Readable.from(['one\n']), upload))).code;
    }),
  'a query object with events': (pool) =>
    withClient(pool, async (client) => {
      const rows = [];
      await once(
        client.query(new pg.Query(series, [2])).on('row', (row) => rows.push(row)),
        'end',
      );
      return rows;
    }),
  'notices and type parsers': (pool) =>
    withClient(pool, async (client) => {
      client.setTypeParser(20, BigInt);
      const [[notice]] = await Promise.all([
        once(client, 'notice'),
        client.query(`do $$ begin raise notice 'hi'; end $$`),
      ]);
      return [notice.message, (await client.query('select 1::int8 as n')).rows];
    }),
  async 'a set-up on connect'(pool) {
    pool.on(
      'connect',
      (client) => void client.query(`set search_path to "My Schema", public; set time zone 'Asia/Tokyo'`),
    );
    const read = `select replace(current_setting('search_path'), '"public"', 'public') as path, current_setting('timezone')`;
    return [(await pool.query(read)).rows, (await withClient(pool, (client) => client.query(read))).rows];
  },
};

function plainPool(max) {
  const pool = new pg.Pool({ connectionString: database.url(), max });
  onTestFinished(() => pool.end());
  return pool;
}

describe('as on a pool of pg', () => {
  test.each(Object.keys(programs))('%s', async (name) => {
    const expected = await programs[name](plainPool(1));
    const { tx, db, pool } = await boot();
    const inRolledBack = () => tx.run(() => programs[name](pool).finally(() => tx.setRollbackOnly()));
    expect(await programs[name](pool)).toEqual(expected);
    expect(await inRolledBack()).toEqual(expected);
    expect(await db.withSettings({ 'app.tenant': 'north' }, () => programs[name](pool))).toEqual(expected);
    expect(await db.withSettings({ 'app.tenant': 'north' }, inRolledBack)).toEqual(expected);
  });

  test('a set-up on connect that awaits', async () => {
    const program = async (pool, within = (work) => work()) => {
      const notices = [];
      let done = Promise.resolve();
      const setUp = async (client) => {
        client.on('notice', ({ message }) => notices.push(message));
        await client.query('select from pg_sleep(0.02)');
        await client.query(`select set_config('app.region', $1, false)`, ['east']);
        await client.query('select');
        client.setTypeParser(20, BigInt);
      };
      pool.on('connect', (client) => (done = setUp(client)));
      await within(() => pool.query('select'));
      await done;
      await pool.query(`do $$ begin raise notice 'first'; end $$`);
      await withClient(pool, (client) => client.query(`do $$ begin raise notice 'second'; end $$`));
      await done;
      return [notices, (await pool.query(`select current_setting('app.region'), 1::int8`)).rows];
    };
    const expected = await program(plainPool(1));
    expect(await program((await boot()).pool)).toEqual(expected);
    const { tx, pool } = await boot();
    expect(await program(pool, (work) => tx.run(work))).toEqual(expected);
  });

  test('events and counts', async () => {
    const program = async (pool) => {
      const seen = [pool instanceof pg.Pool];
      for (const event of ['connect', 'acquire', 'release']) pool.on(event, () => seen.push(event));
      const count = () => seen.push([pool.totalCount, pool.idleCount, pool.waitingCount]);
      const first = await pool.connect();
      const waiting = pool.connect();
      count();
      first.release();
      (await waiting).release();
      await pool.query('select');
      count();
      const removed = once(pool, 'remove');
      (await pool.connect()).release(true);
      await removed;
      count();
      return seen;
    };
    expect(await program((await boot()).pool)).toEqual(await program(plainPool(1)));
  });
});

describe.each(['Pool', 'Client'])('a %s of asDriver() with settings among its options', (kind) => {
  const steps = [
    'set search_path to mine',
    'reset search_path',
    `select set_config('search_path', 'called', false)`,
    'reset all',
    'set lock_timeout = nonsense; select',
    'begin',
    'set search_path to undone',
    'rollback',
    'set search_path to script; select',
    'set search_path to default',
  ];
  async function play(driver) {
    const made = new driver[kind]({
      connectionString: database.url(),
      options: '-c search_path=given',
      lock_timeout: 7,
    });
    const client = await made.connect();
    const seen = [];
    for (const text of steps) {
      await client.query(text).catch(({ code }) => seen.push(code));
      const { rows } = await client.query(
        `select current_setting('search_path') path, current_setting('lock_timeout')`,
      );
      seen.push([text, rows[0].path.replaceAll('"', ''), rows[0].current_setting]);
    }
    client.release?.();
    await made.end();
    return seen;
  }

  test('follows SET, RESET and ROLLBACK as that of pg does', async () => {
    expect(await play((await boot()).db.asDriver())).toEqual(await play(pg));
  });

  test('refuses a hook that it could not run', async () => {
    const driver = (await boot()).db.asDriver();
    expect(() => new driver[kind]({ onConnect() {} })).toThrow(/^INVALID_OPTION/);
  });
});

test("a client's type parser is added to those of the data source", async () => {
  const types = { getTypeParser: (id) => (id === 20 ? BigInt : String) };
  const { db } = await database.boot({ connection: { types } });
  await withClient(db.asPool(), async (client) => {
    client.setTypeParser(23, Number);
    expect((await client.query('select 1::int8 as big, 2 as small')).rows).toEqual([{ big: 1n, small: 2 }]);
  });
});

test('a signal ends the wait for a client', async () => {
  const { tx, pool } = await boot();
  await pool.connect();
  const controller = new AbortController();
  const failure = failureOf(tx.run({ propagation: 'SUPPORTS', signal: controller.signal }, () => pool.connect()));
  await expect.poll(() => pool.waitingCount).toBe(1);
  controller.abort();
  expect([(await failure).code, pool.waitingCount]).toEqual(['TX_ABORTED', 0]);
});

describe('in a transaction', () => {
  test('a callback and a COPY take part in it', async () => {
    const { tx, pool } = await boot();
    const work = async () => {
      await byCallback((done) =>
        pool.query('insert into item values (1)', () => pool.query('insert into item values (2)', done)),
      );
      await withClient(pool, (client) =>
        pipeline(Readable.from(['3\n']), client.query(copy.from('copy item (n) from stdin'))),
      );
    };
    await failureOf(tx.run(() => work().then(thrower(boom))));
    expect(await database.items()).toEqual([]);
    await tx.run(work);
    expect(await database.items()).toEqual([1, 2, 3]);
  });

  test('other statements run between the pages of a stream, and one that is left open does not hold up the commit', async () => {
    const { tx, pool, insert } = await boot();
    const cursor = await tx.run(async () => {
      const client = await pool.connect();
      for await (const { n } of client.query(new QueryStream(series, [5], { batchSize: 2 }))) await insert(n);
      const left = client.query(new Cursor(series, [5]));
      await left.read(1);
      return left;
    });
    expect(await database.items()).toEqual([1, 2, 3, 4, 5]);
    await expect(cursor.read(1)).rejects.toMatchObject({ code: 'TX_FINISHED' });
    await cursor.close();
  });
});

describe('a client that is held', () => {
  const misused = { code: 'CLIENT_MISUSED' };

  test('hears notifications, also if it listens from inside a transaction', async () => {
    const { tx, pool } = await boot(2);
    const client = await tx.run(() => pool.connect().then((each) => each.query('listen jobs').then(() => each)));
    const heard = once(client, 'notification');
    await tx.run(() => pool.query(`notify jobs, 'hello'`));
    expect(await heard).toMatchObject([{ channel: 'jobs', payload: 'hello' }]);
  });

  test('is told of the end of its session, as the pool is for an idle one', async () => {
    const { pool } = await boot(2);
    const client = await pool.connect();
    await pool.query('select');
    const errors = Promise.all([once(client, 'error'), once(pool, 'error')]);
    await database.query('select pg_terminate_backend(pid) from unnest($1::int[]) as pid', [await database.sessions()]);
    expect(await errors).toMatchObject([[{ code: '57P01' }], [{ code: '57P01' }]]);
  });

  test.each([
    'set role pg_read_all_data',
    'select pg_advisory_lock(7)',
    'create temp table mine ()',
    'select pg_backend_pid()',
  ])('is refused where it would lose its session: %s', async (statement) => {
    const { tx, pool, requiresNew } = await boot(2);
    await withClient(pool, async (client) => {
      await client.query(statement);
      await expect(tx.run(() => client.query('select'))).rejects.toMatchObject(misused);
      await client.query('select');
    });
    const client = await tx.run(async () => {
      const inside = await pool.connect();
      await inside.query(statement);
      await expect(requiresNew(() => inside.query('select'))).rejects.toMatchObject(misused);
      return inside;
    });
    await expect(client.query('select')).rejects.toMatchObject(misused);
  });

  test('follows its caller into a transaction while it relies on no session', async () => {
    const { tx, pool } = await boot();
    await withClient(pool, async (client) => {
      await client.query('insert into item values (1)');
      await failureOf(tx.run(() => client.query('insert into item values (2)').then(thrower(boom))));
    });
    expect(await database.items()).toEqual([1]);
  });

  test('is destroyed by release(true), with the statement that it runs', async () => {
    const { pool, value } = await boot();
    const pid = await value('select pg_backend_pid()');
    const client = await pool.connect();
    const sleeper = failureOf(client.query('select pg_sleep(600)'));
    await expect.poll(() => database.sessions(`wait_event = 'PgSleep'`), EVENTUALLY).toEqual([pid]);
    client.release(true);
    await sleeper;
    await expect.poll(() => database.sessions(), EVENTUALLY).toEqual([]);
  });

  test('gives its place back when it is released with a cursor open', async () => {
    const { pool, insert } = await boot();
    await withClient(pool, (client) => client.query(new Cursor(series, [5])).read(1));
    await insert(1);
    expect(await database.items()).toEqual([1]);
  });
});

test('a refusal arrives where its caller looks', async () => {
  const { tx, db, pool } = await boot();
  const client = await pool.connect();
  client.release();
  const codes = [
    (await byCallback((done) => client.query('select', done)))[0],
    await failureOf(client.query(new Cursor('select')).read(1)),
    await failureOf(text(client.query(copy.to('copy item to stdout')))),
    (await byCallback((done) => pool.query('begin', done)))[0],
    (await byCallback((done) => pool.query(undefined, done)))[0],
    (await byCallback((done) => void db.query('select', done)))[0],
    await tx.run(() => failureOf(client.query(new QueryStream('select')).toArray())),
  ].map(({ code }) => code);
  const [misused, invalid] = ['CLIENT_MISUSED', 'INVALID_OPTION'];
  expect(codes).toEqual([misused, misused, misused, 'TX_MANAGED', invalid, invalid, misused]);
  expect(() => pool.query(new Cursor('select'))).toThrow(invalid);
});
