import { Bean, defineApp, Events, Inject, Observes, Transactional, Transactions } from 'beanwright';
import { beanTest } from 'beanwright/vitest';
import { describe, expect } from 'vitest';
import { boot } from '../harness.js';
import { Mailer, Purchased, shop, Shop } from '../shop.js';

const customer = [1, 2, 3].map((id) => ({ id, name: `customer ${id}` }));
const test = beanTest(shop, { only: [Shop], mocks: [Mailer], fixtures: [{ customer }] });

test('holds calls, transactions, SQL and events as data, and nothing of the boot or of app.db', async ({ app }) => {
  expect(app.trace.spans).toEqual([]);
  await app.get(Shop).buy('bolt');
  await app.db.count('purchase');
  const { calls, transactions, statements } = app.trace;
  expect(calls.map(({ name }) => name)).toEqual(['Shop.buy', 'Shop.audit', 'Mailer.send']);
  expect(transactions.map(({ name, outcome }) => `${name} ${outcome}`)).toEqual([
    'Shop.buy committed',
    'Shop.audit committed',
  ]);
  expect(statements.map(({ name }) => name.split(' (')[0])).toEqual(['insert into "purchase"', 'insert into "audit"']);
  expect(app.trace.events()).toEqual([new Purchased('bolt')]);
});

test('reads as a tree, with no values and each error spelt out once', async ({ app }) => {
  app.mock(Mailer).send.mockRejectedValue(new Error('down'));
  await expect(app.get(Shop).buy('secret')).rejects.toThrow('down');
  expect(app.trace.toString()).toMatchInlineSnapshot(`
    "Shop.buy → failed
      transaction REQUIRED → rolled back
        insert into "purchase" ("item_name") values (?) returning "id"
        Shop.audit
          transaction REQUIRES_NEW → committed
            insert into "audit" ("text") values (?) returning "id"
        event Purchased
        Mailer.send (mock) → failed: down"
  `);
});

test('a long tree keeps its end', async ({ app }) => {
  for (let call = 0; call < 250; call++) await app.get(Mailer).send('');
  await app.get(Shop).audit('last');
  expect(app.trace.toString()).toMatch(/^… 53 earlier lines\n[^]*insert into "audit".*$/);
});

test('asserts the outcome of the outermost transaction, or of a named one', async ({ app }) => {
  expect(() => app.trace.assertCommitted()).toThrow('but the test started none');
  app.mock(Mailer).send.mockRejectedValue(new Error('down'));
  await expect(app.get(Shop).buy('bolt')).rejects.toThrow('down');
  app.trace.assertRolledBack();
  app.trace.assertCommitted('Shop.audit');
  expect(() => app.trace.assertCommitted()).toThrow(/but that of Shop\.buy has rolled back:\nShop\.buy/);
  expect(() => app.trace.assertRolledBack('Shop.audit')).toThrow('that of Shop.audit has committed');
  expect(() => app.trace.assertRolledBack('Shop.typo')).toThrow('Shop.typo started none');
});

describe('the outermost transaction', () => {
  @Bean()
  class Work {
    @Inject(Transactions) transactions!: Transactions;
    @Transactional() async fail() {
      this.transactions.afterRollback(() => this.note());
      throw new Error('no');
    }
    @Transactional({ propagation: 'REQUIRES_NEW' }) async note() {}
    @Observes(Purchased, { async: true }) @Transactional() async hear() {}
    async both() {
      await this.fail().catch(() => {});
      await this.note();
    }
  }
  const work = defineApp({ beans: [Work] });

  test('is not one that a hook starts afterwards', async () => {
    const app = await boot(work);
    await expect(app.get(Work).fail()).rejects.toThrow('no');
    app.trace.assertRolledBack();
    await expect(app.inTransaction(() => app.get(Work).fail())).rejects.toThrow('no');
    app.trace.assertRolledBack();
  });

  test('is not that of an async observer, unless the test calls that itself', async () => {
    const app = await boot(work);
    await expect(app.get(Work).fail()).rejects.toThrow('no');
    await app.get(Events).fireAsync(new Purchased('bolt'));
    app.trace.assertRolledBack();
    await app.get(Work).hear();
    app.trace.assertCommitted();
  });

  test('is the last of several that one call starts', async () => {
    const app = await boot(work);
    await app.get(Work).both();
    expect(() => app.trace.assertRolledBack()).toThrow('that of Work.note has committed');
  });
});

test('asserts the events that were fired', async ({ app }) => {
  expect(() => app.trace.assertFired(Purchased)).toThrow('at least once, but it was fired 0 times');
  await app.get(Shop).buy('bolt');
  expect(app.trace.assertFired(Purchased, 1)).toEqual([new Purchased('bolt')]);
  expect(() => app.trace.assertFired(Purchased, 0)).toThrow('fired 0 times, but it was fired 1 time:');
});

test('asserts the number of statements since clear(), and lists the SQL', async ({ app }) => {
  await app.get(Shop).audit('arranging');
  app.trace.clear();
  await app.get(Shop).buy('bolt');
  app.trace.assertStatements(2);
  app.trace.assertStatements({ atMost: 2 });
  expect(() => app.trace.assertStatements(3)).toThrow('expected 3 statements, but found 2');
  expect(() => app.trace.assertStatements({ atMost: 1 })).toThrow(
    /\n1\. insert into "purchase".*\n2\. insert into "audit"/,
  );
});

test('finds an N+1 pattern, and lists the SQL', async ({ app }) => {
  await app.get(Shop).itemsByCustomer([]);
  expect(() => app.trace.assertNoNPlusOne()).toThrow(/3 times in Shop\.itemsByCustomer: select .* from "purchase"/);
  app.trace.assertNoNPlusOne({ atMost: 3 });
});

test('finds no N+1 pattern in a populated query, however often the test calls it', async ({ app }) => {
  for (let call = 0; call < 3; call++) await app.get(Shop).itemsByCustomer(['purchases']);
  expect(() => app.trace.assertNoNPlusOne({ atMost: 1 })).not.toThrow();
});

test('refuses arguments with which an assertion would mean nothing', async ({ app: { trace } }) => {
  expect(() => trace.assertNoNPlusOne({ atMost: Number.NaN })).toThrow('INVALID_OPTION');
  expect(() => trace.assertNoNPlusOne({ max: 1 })).toThrow('INVALID_OPTION');
  expect(() => trace.assertStatements()).toThrow('INVALID_OPTION');
  expect(() => trace.assertFired('Purchased', 0)).toThrow('INVALID_OPTION');
});
