import {
  Bean,
  defineApp,
  Inject,
  PostConstruct,
  PreDestroy,
  Stateful,
  Transactions,
  UserTransaction,
} from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { testApp, withTestApp } from 'beanwright/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { boot, catchPrinted, gate } from '../harness.js';
import { Mailer, shop, Shop } from '../shop.js';

/** Leaves `Shop.buy` waiting for its mail, with a row written and locked. */
async function leaveOpen(app) {
  const [reached, mail] = [gate(), gate()];
  app.mock(Mailer).send.mockImplementation(() => (reached.open(), mail.opened));
  const outcome = app
    .get(Shop)
    .buy('bolt')
    .catch((error) => error);
  await reached.opened;
  return () => (mail.open(), outcome);
}

describe.for(['commit', 'rollback'] as const)('with the isolation %s', (isolation) => {
  const options = { mocks: [Mailer], isolation };

  test('G: a test that leaves a transaction open fails naming the method, and the next starts clean', async () => {
    const printed = catchPrinted();
    const first = await testApp(shop, options);
    const resume = await leaveOpen(first);
    await expect(first.close()).rejects.toThrow(/^TEST_LEAKED: .*Shop\.buy/);
    expect(printed()).toContain('Shop.buy → unfinished');

    const next = await boot(shop, options);
    expect(next.db.url).toBe(first.db.url);
    expect(await resume()).toBeInstanceOf(Error);
    await next.get(Shop).buy('bolt');
    expect((await next.db.query('select id from purchase union all select id from audit')).rows).toEqual([
      { id: 1 },
      { id: 1 },
    ]);
  });

  test('a statement that was not awaited fails the test, and holds up no later one', async () => {
    catchPrinted();
    const app = await testApp(shop, options);
    const watcher = await boot(shop);
    const outcome = app
      .get(DataSource)
      .query('select pg_sleep(600)')
      .catch((error) => error);
    const running = `select from pg_stat_activity where query = 'select pg_sleep(600)' and datname = $1`;
    const name = new URL(app.db.url).pathname.slice(1);
    await expect.poll(async () => (await watcher.db.query(running, [name])).rowCount, { timeout: 30_000 }).toBe(1);
    await expect(app.close()).rejects.toThrow(/^TEST_LEAKED: .*select pg_sleep/);
    expect(await outcome).toBeInstanceOf(Error);
    expect(await (await boot(shop, options)).db.count('audit')).toBe(0);
  });
});

test('a failing test reports its own error and its trace, not the work that it left', async () => {
  const printed = catchPrinted();
  const failing = withTestApp(shop, { mocks: [Mailer] }, async (app) => {
    await leaveOpen(app);
    throw new Error('the cause');
  });
  await expect(failing).rejects.toThrow('the cause');
  expect(printed()).toContain('Trace of the failed test:\nShop.buy → unfinished');
});

test('a passing test prints nothing', async () => {
  const printed = catchPrinted();
  await withTestApp(shop, {}, (app) => app.get(Shop).buy('bolt'));
  expect(printed()).toBe('');
});

describe('with no database', () => {
  @Bean()
  class Waiter {
    async wait(until: Promise<void>) {
      await until;
    }
  }

  @Bean()
  class Poller {
    #stop = gate();
    @PostConstruct start() {
      void this.loop();
    }
    async loop() {
      await this.#stop.opened;
    }
    @PreDestroy stop() {
      this.#stop.open();
    }
  }

  @Stateful({ transactions: 'bean' })
  class Wizard {
    @Inject(UserTransaction) transaction!: UserTransaction;
    async start() {
      await this.transaction.begin();
    }
  }
  const waiting = defineApp({ beans: [Waiter, Poller, Wizard] });

  test('a call that was not awaited fails the test, even after the trace was cleared', async () => {
    catchPrinted();
    const app = await testApp(waiting);
    void app.get(Waiter).wait(gate().opened);
    app.trace.clear();
    await expect(app.close()).rejects.toThrow(/^TEST_LEAKED: .*Waiter\.wait/);
  });

  test('a transaction that a stateful bean keeps open fails the test', async () => {
    catchPrinted();
    const app = await testApp(waiting);
    await app.get(Wizard).start();
    await expect(app.close()).rejects.toThrow(/^TEST_LEAKED: .*Wizard\.start/);
  });

  test('a loop that @PreDestroy stops is no leak', async () => {
    const app = await testApp(waiting);
    void app.get(Poller).loop();
    await expect(app.close()).resolves.toBeUndefined();
  });

  test('detached work that never ends fails the test, also under fake timers', async () => {
    catchPrinted();
    onTestFinished(() => void vi.useRealTimers());
    const app = await testApp(waiting);
    vi.useFakeTimers();
    void app.get(Transactions).detach(() => new Promise((resolve) => setTimeout(resolve, 1)));
    await expect(app.close()).rejects.toThrow(/^TEST_LEAKED: .*detached.*after a wait/);
  });

  test('detached work is waited for', async () => {
    const [app, work] = [await testApp(waiting), gate()];
    const done = app.get(Transactions).detach(() => app.get(Waiter).wait(work.opened));
    const closed = app.close();
    setImmediate(() => setImmediate(work.open));
    await expect(Promise.all([done, closed])).resolves.toEqual([undefined, undefined]);
  });
});
