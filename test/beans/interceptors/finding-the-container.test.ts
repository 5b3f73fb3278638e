import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { Bean, defineApp, Inject, Lock, provide, Stateless, Transactional, Transactions } from 'beanwright';
import { testApp } from 'beanwright/testing';
import { describe, expect, test, vi } from 'vitest';
import { boot, fault, gate, settled } from '../../container/boot.js';

class Probe {
  @Transactional() async run(work) {
    return work();
  }
}

/** Which of the containers has a transaction in the current call chain. */
const activeIn = (containers) => () => containers.map((each) => each.get(Transactions).active);

describe('the container of a call', () => {
  test('is that of the object, and else that of the call chain', async () => {
    const [first, second] = [await boot([]), await boot([])];
    const which = activeIn([first, second]);
    const managed = first.manage(new Probe());
    expect(await second.run(() => managed.run(which))).toEqual([true, false]);
    expect(await second.run(() => new Probe().run(which))).toEqual([false, true]);
    expect(await second.run(() => first.run(() => new Probe().run(which)))).toEqual([true, false]);
    expect(await new Probe().run(which)).toEqual([false, false]);
  });

  test('stays that of the call chain when a second one opens meanwhile', async () => {
    const first = await boot([]);
    const opened = gate();
    const running = first.run(() => opened.opened.then(() => new Probe().run(activeIn([first]))));
    await boot([]);
    opened.open();
    expect(await running).toEqual([true]);
  });

  test('is that of the call chain for a value that two containers share', async () => {
    const value = new Probe();
    const containers = [await boot([provide(Probe, { value })]), await boot([provide(Probe, { value })])];
    const inEach = containers.map((each) => each.run(() => value.run(activeIn(containers))));
    expect(await Promise.all(inEach)).toEqual([
      [true, false],
      [false, true],
    ]);
  });

  test('refuses a managed object once it has closed, and lets a value go', async () => {
    const value = new Probe();
    const container = await boot([provide(Probe, { value })]);
    const managed = container.manage(new Probe());
    await container.close();
    await expect(managed.run(() => 1)).rejects.toEqual(fault('CONTAINER_CLOSED'));
    expect(await value.run(() => 1)).toBe(1);
    const next = await boot([]);
    expect(await next.manage(managed).run(activeIn([next]))).toEqual([true]);
  });

  test('manage() takes an object, and not that of another container', async () => {
    const [first, second] = [await boot([]), await boot([])];
    const probe = first.manage(first.manage(new Probe()));
    expect(() => second.manage(probe)).toThrow(fault('BEAN_INVALID', 'an instance of Probe that belongs to another'));
    expect(() => first.manage(Probe)).toThrow(fault('INVALID_OPTION', 'manage()'));
  });
});

describe('an override and its super call', () => {
  class Base {
    @Transactional({ propagation: 'REQUIRES_NEW' }) async save(transactions, log) {
      transactions.afterCommit(() => log.push('base committed'));
    }
  }

  test('both apply where their propagation differs', async () => {
    @Stateless()
    class Derived extends Base {
      async save(transactions, log) {
        await super.save(transactions, log);
        throw new Error('later');
      }
    }
    const [container, log] = [await boot([Derived]), []];
    await expect(container.get(Derived).save(container.get(Transactions), log)).rejects.toThrow('later');
    expect(log).toEqual(['base committed']);
  });

  test('are two calls once the super call is detached', async () => {
    class Derived extends Base {
      save(transactions, log) {
        return transactions.detach(() => super.save(transactions, log));
      }
    }
    const [container, log] = [await boot([Derived]), []];
    await container.get(Derived).save(container.get(Transactions), log);
    expect(log).toEqual(['base committed']);
  });

  test('recursion through a bound method is a new call each time', async () => {
    class Derived extends Base {
      again = this.save.bind(this);
      async save(transactions, log, depth = 2) {
        if (depth > 0) await this.again(transactions, log, depth - 1);
        log.push(depth);
        await super.save(transactions, log);
      }
    }
    const [container, log] = [await boot([Derived]), []];
    await container.get(Derived).save(container.get(Transactions), log);
    expect(log).toEqual([0, 'base committed', 1, 'base committed', 2, 'base committed']);
  });
});

describe('a constructor', () => {
  test('calls a transactional method in its transaction, and the timers that it starts are free of that', async () => {
    const tick = gate();
    @Stateless({ inject: [Transactions] })
    class Poller {
      constructor(transactions) {
        this.transactions = transactions;
        this.started = this.start();
      }
      start() {
        this.polled = tick.opened.then(() => this.poll());
        return this.transactions.active;
      }
      async poll() {
        return this.transactions.active;
      }
    }
    const poller = (await boot([Poller])).get(Poller);
    tick.open();
    expect([poller.started, await poller.polled]).toEqual([true, true]);
  });

  test('that binds a method gives it all its interceptors', async () => {
    const release = gate();
    @Bean()
    class Counter {
      running = 0;
      handler = this.count.bind(this);
      @Lock() async count() {
        this.running++;
        await release.opened;
      }
    }
    const counter = (await boot([Counter])).get(Counter);
    const calls = [counter.handler(), counter.handler()];
    await settled();
    expect(counter.running).toBe(1);
    release.open();
    await Promise.all(calls);
  });

  test('that passes on an async field before that has its transaction fails the boot', async () => {
    @Stateless()
    class Early {
      onPaid = async () => {};
      handlers = { paid: this.onPaid };
    }
    @Stateless()
    class Late {
      onPaid = async () => {};
      subscribe = async (bus) => bus.on('paid', this.onPaid);
      unsubscribe(bus) {
        bus.off('paid', this.onPaid);
      }
    }
    await expect(boot([Early])).rejects.toThrow('Early passes on or freezes the function in its field onPaid');
    await expect(boot([Late])).resolves.toBeDefined();
  });

  test('is given functions that stay as they are', async () => {
    const callback = async () => {};
    @Stateless()
    class Holder {
      given = callback;
    }
    expect((await boot([Holder])).get(Holder).given).toBe(callback);
  });
});

test("a class decorator leaves alone what is inherited from Node's own classes", async () => {
  class Feed extends Readable {
    async own(work) {
      return work();
    }
  }
  @Stateless()
  class Inbox extends EventEmitter {}
  @Stateless()
  class News extends Feed {}
  @Stateless()
  class Cache extends Map {}
  const container = await boot([Inbox, News, Cache]);
  const [which, seen] = [activeIn([container]), []];
  for (const emitter of [container.get(Inbox), container.get(News), new Inbox()])
    emitter.on('mail', () => seen.push(...which())).emit('mail');
  container
    .get(Cache)
    .set(1, 1)
    .forEach(() => seen.push(...which()));
  expect(seen).toEqual([false, false, false, false]);
  expect(await container.get(News).own(which)).toEqual([true]);
});

test('mocks, and stubs on a product, are free of transactions', async () => {
  @Stateless()
  class Ledger {
    @Transactional({ propagation: 'MANDATORY' }) async post() {}
    @Transactional({ propagation: 'MANDATORY' }) field = async () => {};
  }
  @Bean()
  class Clerk {
    @Inject(Ledger) ledger;
  }
  const stubbed = provide(Probe, { factory: () => Object.assign(new Probe(), { run: vi.fn(async () => 'stub') }) });
  await using app = await testApp(defineApp({ beans: [Clerk, stubbed] }), { mocks: [Ledger] });
  await app.get(Clerk).ledger.post();
  await app.get(Clerk).ledger.field();
  expect(await app.get(Probe).run()).toBe('stub');
  expect(app.mock(Ledger).post).toHaveBeenCalledOnce();
  expect(app.trace.transactions).toEqual([]);
});
