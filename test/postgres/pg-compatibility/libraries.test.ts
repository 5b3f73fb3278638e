import { describe, expect, onTestFinished, test } from 'vitest';
import { failureOf, gate, thrower, useDatabase } from '../../transactions/rig.js';
import { libraries, ourCode, plainPg } from './libraries.js';

const database = useDatabase();
const boom = new Error('boom');

async function open(name, db, options) {
  const library = await libraries[name](db, options);
  onTestFinished(() => library.close?.());
  return library;
}

async function boot(name, { pool = { max: 1 }, ...options } = {}) {
  const rig = await database.boot({ pool });
  return { ...rig, library: await open(name, rig.db, options) };
}

async function control(name, options) {
  const plain = plainPg(database.url());
  onTestFinished(plain.close);
  return open(name, plain, options);
}

describe.each(Object.keys(libraries))('%s', (name) => {
  test('gives the values and errors that it gives on pg, in a transaction and with none', async () => {
    const types = `select 1::int8 as big, 1.50::numeric as exact, '2020-02-03'::date as day, '{1,2}'::int[] as list,
      '2020-02-03 04:05:06+07'::timestamptz as instant, '2020-02-03 04:05:06'::timestamp as local, '{"a":1}'::jsonb as json,
      '\\x00ff'::bytea as bytes ${name === 'Prisma' ? '' : `, '[1,5)'::int4range as span, '1 day'::interval as period`}`;
    const program = async (library, within) => {
      const rows = await within(() => library.rows(types));
      const error = await failureOf(within(() => library.add(1)));
      return { rows, error: [error.constructor, error.name, error.code, error.parent?.code, error.cause?.code] };
    };
    const { tx, library, insert } = await boot(name);
    await insert(1);
    const expected = await program(await control(name), (work) => work());
    expect(await program(library, (work) => work())).toEqual(expected);
    expect(await program(library, (work) => tx.run(work))).toEqual(expected);
  });

  test('runs a real transaction of its own when there is none, at its own level', async () => {
    const { library } = await boot(name);
    await library.transaction(async (own) => {
      await own.add(1);
      expect(await database.items()).toEqual([]);
      expect(await own.rows(`select current_setting('transaction_isolation') as level`)).toEqual([
        { level: 'serializable' },
      ]);
    }, 'serializable');
    await expect(library.transaction((own) => own.add(2).then(thrower(boom)))).rejects.toBe(boom);
    const swallowing = (own) => own.add(3).then(() => failureOf(own.add(1)));
    expect(ourCode(await failureOf(library.transaction(swallowing)))).toBe('TX_ROLLED_BACK');
    await library.add(4);
    expect(await database.items()).toEqual([1, 4]);
  });

  test("its own transaction joins the container's: it commits nothing early, and its rollback dooms that", async () => {
    const { tx, library, nested } = await boot(name);
    const fail = () => expect(library.transaction((own) => own.add(3).then(thrower(boom)))).rejects.toBe(boom);
    await tx.run(() => library.transaction((own) => own.add(1)));
    await failureOf(tx.run(() => library.transaction((own) => own.add(2)).then(thrower(boom))));
    await expect(tx.run(fail)).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    await tx.run(() => library.add(4).then(() => failureOf(nested(fail))));
    expect(await database.items()).toEqual([1, 4]);
  });

  test('cannot join with another isolation level, which leaves the transaction sound', async () => {
    const { tx, library, insert } = await boot(name);
    const join = () => library.transaction((own) => own.add(2), 'serializable');
    await tx.run(async () => {
      await insert(1);
      expect(ourCode(await failureOf(join()))).toBe('TX_ISOLATION_CONFLICT');
    });
    await tx.run({ isolation: 'serializable' }, () => insert(3).then(join));
    expect(await database.items()).toEqual([1, 2, 3]);
  });

  test('a NESTED call inside its transaction takes its statements', async () => {
    const { tx, library, nested } = await boot(name);
    const work = (own) => own.add(1).then(() => failureOf(nested(() => own.add(2).then(thrower(boom)))));
    await tx.run(() => library.transaction(work));
    expect(await database.items()).toEqual([1]);
  });

  test.skipIf(name === 'Kysely')('its savepoints are not mixed up when one transaction runs in another', async () => {
    const { tx, library } = await boot(name);
    const failIn = (own, work) =>
      expect(own.transaction((inner) => work(inner).then(thrower(boom)))).rejects.toBe(boom);
    const second = () => library.transaction((own) => failIn(own, (inner) => inner.add(3)));
    await tx.run(() =>
      library.transaction((own) => own.add(1).then(() => failIn(own, (inner) => inner.add(2).then(second)))),
    );
    expect(await database.items()).toEqual([1]);
  });

  test('a conflict in one of its statements is retried', async () => {
    const { tx, library, insert, bump } = await boot(name, { pool: { max: 2 } });
    await insert(1);
    let attempts = 0;
    await tx.run({ isolation: 'repeatable read', retry: true }, async () => {
      await library.rows('select n from item');
      if (attempts++ === 0) await tx.detach(() => bump(1));
      await library.rows('delete from item returning n');
    });
    expect([attempts, await database.items()]).toEqual([2, []]);
  });

  test('a statement that comes after the end is refused', async () => {
    const { tx, library } = await boot(name);
    const ended = gate();
    let late;
    await tx.run(() => library.add(1).then(() => void (late = ended.opened.then(() => library.add(2)))));
    ended.open();
    expect(ourCode(await failureOf(late))).toBe('TX_FINISHED');
  });

  test('many callers on few connections, waiting for one lock, each stay in their own transaction', async () => {
    const { tx, library, insert } = await boot(name, { pool: { max: 8 } });
    await insert(0);
    const callers = Array.from({ length: 40 }, (_, index) => index + 1);
    const call = async (n) => {
      await library.rows('update item set count = count + 1 where n = 0 returning n');
      await library.add(n);
      if (n % 2) tx.setRollbackOnly();
    };
    await Promise.all(callers.map((n) => tx.run(() => call(n))));
    expect(await database.items()).toEqual([0, ...callers.filter((n) => n % 2 === 0)]);
  });

  test('what its joined transactions set with SET LOCAL reaches neither each other nor their caller', async () => {
    const { tx, db, library, value } = await boot(name);
    const read = `select current_setting('app.tenant') as tenant`;
    const seenBy = (tenant) =>
      library.transaction(async (own) => {
        await own.rows(`select set_config('app.tenant', '${tenant}', true)`);
        return [...(await own.rows(read)), ...(await own.rows(read))].map((row) => row.tenant);
      });
    await tx.run(async () => {
      await db.query(`set local app.tenant = 'caller'`);
      expect(await Promise.all([seenBy('north'), seenBy('south')])).toEqual([
        ['north', 'north'],
        ['south', 'south'],
      ]);
      expect(await value(read)).toBe('caller');
    });
  });
});

describe('the set-up that a library gives its connections', () => {
  const zone = `select current_setting('timezone') as zone, current_setting('statement_timeout') as timeout`;

  test.each([
    ['Sequelize', { timezone: '+05:30', dialectOptions: { statement_timeout: 61_000 } }],
    ['Sequelize', { timezone: 'Asia/Tokyo' }],
    [
      'Sequelize',
      { hooks: { afterConnect: (client) => client.query(`select set_config('timezone', $1, false)`, ['Asia/Tokyo']) } },
    ],
    ['TypeORM', { extra: { options: '-c timezone=Asia/Tokyo', statement_timeout: 61_000 } }],
  ])('holds for the statements of %s, and for no others: %j', async (name, options) => {
    const { tx, db, library, nested } = await boot(name, options);
    const expected = await (await control(name, options)).rows(zone);
    const { rows: usual } = await db.query(zone);
    const both = async () => expect([await library.rows(zone), (await db.query(zone)).rows]).toEqual([expected, usual]);
    expect(expected).not.toEqual(usual);
    await both();
    expect(await library.transaction((own) => own.rows(zone), 'serializable')).toEqual(expected);
    await tx.run(async () => {
      await library.rows(zone);
      await failureOf(nested(() => both().then(() => library.rows('select 1 / 0'))));
      await both();
    });
    await library.rows('vacuum item');
    await both();
  });

  test('does not include what one caller of Sequelize sets', async () => {
    const { library } = await boot('Sequelize', { pool: { max: 1 } });
    await library.native.query('set role pg_read_all_data');
    expect(await library.rows('select current_user = session_user as same')).toEqual([{ same: true }]);
  });
});
