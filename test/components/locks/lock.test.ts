import { Bean, Inject, Lock, Stateless, Transactions } from 'beanwright';
import { afterEach, expect, test, vi } from 'vitest';
import { boot, fault, gate, settled } from '../../container/boot.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

afterEach(() => void vi.useRealTimers());

@Bean()
class Rates {
  @Lock('read') async read(work) {
    return work();
  }
  @Lock('write') async write(work) {
    return work();
  }
  @Lock('write', { timeoutMs: 0 }) async now() {}
  @Lock('write', { timeoutMs: 50 }) async soon() {}
  @Lock('write', { timeoutMs: -1 }) async whenever() {
    return 'at last';
  }
  @Lock('read') peek() {
    return 'value';
  }
  async free() {
    return 'free';
  }
}

const newRates = async () => (await boot([Rates])).get(Rates);

test('EJB-14 readers overlap, a writer is alone, and nobody jumps the queue', async () => {
  const rates = await newRates();
  const log = [];
  const work = (name) => async () => {
    log.push(`+${name}`);
    await settled();
    log.push(`-${name}`);
  };
  await Promise.all(
    ['r1', 'r2', 'w1', 'r3', 'r4', 'w2'].map((name) => rates[name[0] === 'r' ? 'read' : 'write'](work(name))),
  );
  expect(log.join(' ')).toBe('+r1 +r2 -r1 -r2 +w1 -w1 +r3 +r4 -r3 -r4 +w2 -w2');
});

test('EJB-14 only @Lock locks, and an error releases it', async () => {
  const rates = await newRates();
  const finish = gate();
  const writing = rates.write(() => finish.opened.then(() => Promise.reject(new Error('no'))));
  expect(await rates.free()).toBe('free');
  expect(() => rates.peek()).toThrow(fault('BEAN_BUSY', 'Declare it async'));
  finish.open();
  await expect(writing).rejects.toThrow('no');
  expect(rates.peek()).toBe('value');
});

test('EJB-5 a call waits not at all, for a while, or for ever', async () => {
  const rates = await newRates();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const finish = gate();
  const reading = rates.read(() => finish.opened);
  await expect(rates.now()).rejects.toEqual(fault('BEAN_BUSY', '0 ms'));
  const [soon, behind, whenever] = [rates.soon().catch((error) => error), rates.read(() => 'behind'), rates.whenever()];
  await vi.advanceTimersByTimeAsync(50);
  expect([await soon, await behind]).toEqual([fault('BEAN_BUSY', '50 ms'), 'behind']);
  await vi.advanceTimersByTimeAsync(3_600_000);
  finish.open();
  await reading;
  expect(await whenever).toBe('at last');
});

test('EJB-15 a writer may call anything, and a reader may read past a waiting writer but not write', async () => {
  const rates = await newRates();
  expect(await rates.write(() => rates.read(() => rates.write(() => 'deep')))).toBe('deep');
  const queued = gate();
  const reading = rates.read(() => queued.opened.then(() => rates.read(() => 'past')));
  const writing = rates.write(() => 'written');
  queued.open();
  expect([await reading, await writing]).toEqual(['past', 'written']);
  await expect(rates.read(() => rates.write(() => {}))).rejects.toEqual(fault('LOCK_UPGRADE'));
});

test('work that a holder left behind has to queue like any other', async () => {
  const rates = await newRates();
  const [later, finish] = [gate(), gate()];
  const { leftover } = await rates.write(() => ({ leftover: later.opened.then(() => rates.now()) }));
  const writing = rates.write(() => finish.opened);
  later.open();
  await expect(leftover).rejects.toEqual(fault('BEAN_BUSY'));
  finish.open();
  await writing;
});

test('the lock is held until the transaction has ended', async () => {
  const log = [];
  @Stateless()
  @Lock()
  class Ledger {
    @Inject(Transactions) transactions;
    async post(name) {
      log.push(name);
      this.transactions.afterCommit(() => settled().then(() => log.push('committed')));
    }
  }
  const ledger = (await boot([Ledger])).get(Ledger);
  await Promise.all([ledger.post('a'), ledger.post('b')]);
  expect(log).toEqual(['a', 'committed', 'b', 'committed']);
});

test('EJB-23 the lock comes from the method, else from the class that defines it', async () => {
  @Lock('write')
  class Base {
    async inherited() {}
    @Lock('read') async marked() {}
  }
  @Bean()
  @Lock('read')
  class Child extends Base {
    async own(name) {
      return this[name]();
    }
  }
  const child = (await boot([Child])).get(Child);
  await child.own('marked');
  await expect(child.own('inherited')).rejects.toEqual(fault('LOCK_UPGRADE'));
});
