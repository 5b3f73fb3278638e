import { defineApp, qualified, Transactions } from 'beanwright';
import { dataSource, DataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { describe, expect, test } from 'vitest';
import { connect, values } from '../database/probes.js';
import { boot, gate } from '../harness.js';
import { Mailer, Receipts, shop, Shop } from '../shop.js';

const setup = `create table note (id serial, text text unique);
  create table seat (number int unique deferrable initially deferred)`;
const notebook = defineApp({ beans: [dataSource({}), dataSource({ name: 'other' })] });

async function open() {
  const app = await boot(notebook, { setup, databases: { other: { setup } }, isolation: 'rollback' });
  const transactions = app.get(Transactions);
  return {
    app,
    run: transactions.run.bind(transactions),
    add: (text: string) => app.get(DataSource).query('insert into note (text) values ($1)', [text]),
    notes: () => values(app.db, 'select text from note order by id'),
  };
}

/** Two transactions write a note each. Then the first does the rest of its work and ends, and then the second. */
function sideBySide(run, add, rest) {
  const [firstBegun, secondBegun, firstEnded] = [gate(), gate(), gate()];
  const first = run(async () => {
    await add('first').then(firstBegun.open);
    await secondBegun.opened.then(rest.first);
  }).finally(firstEnded.open);
  const second = run(async () => {
    await firstBegun.opened;
    await add('second').then(secondBegun.open);
    await firstEnded.opened.then(rest.second);
  });
  return Promise.allSettled([first, second]);
}

const overlap = { code: 'TEST_OVERLAP' };

test('the test sees its writes, no other connection does, and the next test starts from the same ids', async () => {
  for (let round = 0; round < 2; round++) {
    await using app = await testApp(shop, { isolation: 'rollback' });
    await app.get(Shop).buy('bolt');
    expect(await values(app.db, 'select id from purchase')).toEqual([1]);
    expect(await app.db.count('audit')).toBe(1);
    expect(app.get(Receipts).items).toEqual(['bolt']);
    expect(await values(await connect(app.db.url), 'select id from purchase')).toEqual([]);
  }
});

test('a rollback undoes its own transaction or savepoint only', async () => {
  const { run, add, notes } = await open();
  await run(() => add('kept'));
  await expect(run(() => add('undone').then(() => add('kept')))).rejects.toThrow('duplicate key');
  await run(async () => {
    await add('outer');
    await expect(run({ propagation: 'NESTED' }, () => add('inner').then(() => add('kept')))).rejects.toThrow(
      'duplicate key',
    );
  });
  expect(await notes()).toEqual(['kept', 'outer']);
});

test('a statement that fails by itself aborts nothing', async () => {
  const { app, add, notes } = await open();
  await Promise.all([add('a'), add('b')]);
  await expect(add('a')).rejects.toThrow('duplicate key');
  await expect(app.db.query('select nonsense')).rejects.toThrow('nonsense');
  expect(await notes()).toEqual(['a', 'b']);
});

test('a read-only transaction refuses writes, and later ones may write', async () => {
  const { run, add, notes } = await open();
  await expect(run({ readOnly: true }, () => add('a'))).rejects.toThrow('read-only');
  await run({ readOnly: true }, notes);
  await run({ isolation: 'serializable' }, () => add('b'));
  expect(await notes()).toEqual(['b']);
});

test('a transaction that times out is rolled back, and the test goes on', async () => {
  const { app, run, add, notes } = await open();
  await add('kept');
  const slow = run({ timeoutMs: 50 }, () =>
    app.get(DataSource).query(`insert into note (text) values ('late'); select pg_sleep(600)`),
  );
  await expect(slow).rejects.toMatchObject({ code: 'TX_TIMEOUT' });
  expect(await notes()).toEqual(['kept']);
});

test('a transaction that reads a data source which an earlier one wrote has one writer, not two', async () => {
  const { app, run, add } = await open();
  const other = app.get(qualified(DataSource, 'other'));
  await run(() => other.query(`insert into note (text) values ('earlier')`));
  await run(() => other.query('select from note').then(() => add('a')));
  const both = run(() => other.query('delete from note').then(() => add('b')));
  await expect(both).rejects.toMatchObject({ code: 'TX_MULTIPLE_WRITERS' });
});

test('a transaction may commit while a later one is open, which then rolls back alone', async () => {
  const { run, add, notes } = await open();
  await sideBySide(run, add, { second: () => add('first') });
  await add('third');
  expect(await notes()).toEqual(['first', 'third']);
});

describe('what it hides', () => {
  test('a deferred constraint is never checked', async () => {
    const { app, run } = await open();
    await run(() => app.get(DataSource).query('insert into seat values (1), (1)'));
    expect(await app.db.count('seat')).toBe(2);
  });

  test('REQUIRES_NEW is undone with its caller', async () => {
    const app = await boot(shop, { mocks: [Mailer], isolation: 'rollback' });
    app.mock(Mailer).send.mockRejectedValue(new Error('down'));
    await expect(app.get(Shop).buy('bolt')).rejects.toThrow('down');
    expect(await app.db.count('audit')).toBe(0);
  });
});

describe('what one connection cannot do is refused by name', () => {
  test('transactions that take turns', async () => {
    const { run, add, notes } = await open();
    const results = await sideBySide(run, add, { first: () => add('again') });
    expect(results).toMatchObject([{ reason: overlap }, { reason: { code: 'TX_ROLLED_BACK', cause: overlap } }]);
    expect(await notes()).toEqual([]);
  });

  test('a write by REQUIRES_NEW inside a read-only transaction', async () => {
    const { app, run, add } = await open();
    const reading = run({ readOnly: true }, async () => {
      await app.get(DataSource).query('select 1');
      await run({ propagation: 'REQUIRES_NEW' }, () => add('a'));
    });
    await expect(reading).rejects.toMatchObject(overlap);
  });

  test('REQUIRES_NEW after a statement of its caller has failed', async () => {
    const { run, add } = await open();
    await add('a');
    const failing = run(() => add('a').catch(() => run({ propagation: 'REQUIRES_NEW' }, () => add('b'))));
    await expect(failing).rejects.toMatchObject(overlap);
  });

  test('a script that would commit the whole test', async () => {
    const { app } = await open();
    await expect(app.db.query('begin; delete from note; commit')).rejects.toMatchObject(overlap);
  });
});
