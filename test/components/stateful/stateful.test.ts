import {
  Bean,
  defineInterceptor,
  Inject,
  lazy,
  Lock,
  PreDestroy,
  Remove,
  Stateful,
  Transactional,
  Transactions,
  UserTransaction,
} from 'beanwright';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { boot, fault, faultsOf, settled } from '../../container/boot.js';

vi.mock('../../../src/async/real-timers.js', () => import('../../async/fakeable-timers.js'));

let log;
beforeEach(() => void (log = []));
afterEach(() => void vi.useRealTimers());

class Basket {
  items = [];
  async add(item, work) {
    this.items.push(item);
    await work?.();
    return this.items.length;
  }
  @PreDestroy stop() {
    log.push('destroyed');
  }
}

@Stateful()
class Cart extends Basket {
  @Remove() async checkOut(work) {
    await work?.();
  }
  @Remove({ retainOnError: true }) async tryCheckOut(work) {
    await work?.();
  }
  @Transactional({ propagation: 'NOT_SUPPORTED' }) async browse() {}
}

const fail = () => Promise.reject(new Error('declined'));

async function start(Type, beans = []) {
  const container = await boot([Type, beans]);
  return { container, bean: await container.resolve(Type), transactions: container.get(Transactions) };
}

describe('instances and calls', () => {
  test('EJB-4 each injection and lookup is a new instance, whose fields a rollback leaves alone', async () => {
    @Bean()
    class Shop {
      @Inject(Cart) left;
      @Inject(Cart) right;
    }
    const { container, bean } = await start(Cart, [Shop]);
    const { left, right } = container.get(Shop);
    await expect(left.add('tea', fail)).rejects.toThrow('declined');
    expect([left.items, right.items, bean.items]).toEqual([['tea'], [], []]);
  });

  test('EJB-10 with a scope there is one for each context', async () => {
    @Stateful({ scope: 'session' })
    class SessionCart extends Basket {}
    const { container, bean } = await start(SessionCart);
    const add = (session) => container.run(() => bean.add('tea'), { session });
    expect(await Promise.all([add('ann'), add('bob'), add('ann')])).toEqual(expect.arrayContaining([1, 2]));
    expect([await add('ann'), await add('bob')]).toEqual([3, 2]);
  });

  test('EJB-2 EJB-5 calls queue until the one before has settled', async () => {
    const { bean } = await start(Cart);
    expect(await Promise.all([bean.add('a', settled), bean.add('b', settled), bean.add('c')])).toEqual([1, 2, 3]);
  });

  test('EJB-2 EJB-3 a call that comes back to the bean does not wait for itself', async () => {
    const { bean } = await start(Cart);
    expect(await bean.add('a', () => settled().then(() => bean.add('b', () => bean.browse())))).toBe(2);
  });

  test("EJB-5 a method's access timeout beats the class's", async () => {
    @Stateful({ accessTimeoutMs: 0 })
    class Hasty extends Basket {
      @Lock('write', { timeoutMs: -1 }) async patient() {
        return 'served';
      }
    }
    const { bean } = await start(Hasty);
    const results = await Promise.allSettled([bean.add('a', settled), bean.add('b'), bean.patient()]);
    expect(results).toMatchObject([{ value: 1 }, { reason: { code: 'BEAN_BUSY' } }, { value: 'served' }]);
  });

  test('EJB-6 while it is in a transaction, calls in another or in none are refused', async () => {
    const { bean, transactions } = await start(Cart);
    await transactions.run(async () => {
      await bean.add('a');
      await expect(bean.browse()).rejects.toEqual(fault('BEAN_BUSY', 'in none'));
      await expect(transactions.run({ propagation: 'REQUIRES_NEW' }, () => bean.checkOut())).rejects.toEqual(
        fault('BEAN_BUSY', 'in another'),
      );
    });
    expect(await bean.add('b')).toBe(2);
  });
});

describe('removal', () => {
  test('EJB-7 PreDestroy follows the commit, once, and later and queued calls are refused', async () => {
    const { container, bean, transactions } = await start(Cart);
    const [removal, queued] = await Promise.allSettled([
      bean.checkOut(() => transactions.afterCommit(() => log.push('committed'))),
      bean.add('a'),
    ]);
    expect([removal.status, queued.reason]).toEqual(['fulfilled', fault('BEAN_REMOVED', 'Cart.checkOut')]);
    await container.close();
    expect(log).toEqual(['committed', 'destroyed']);
  });

  test('EJB-7 an error removes too, unless retainOnError', async () => {
    const { bean } = await start(Cart);
    await expect(bean.tryCheckOut(fail)).rejects.toThrow('declined');
    expect(await bean.add('a')).toBe(1);
    await expect(bean.checkOut(fail)).rejects.toThrow('declined');
    await expect(bean.add('b')).rejects.toEqual(fault('BEAN_REMOVED', 'declined'));
  });

  test('an instance that was destroyed through Instance takes no calls', async () => {
    const carts = (await boot([Cart])).get(lazy(Cart));
    const cart = carts.get();
    await carts.destroy(cart);
    await expect(cart.add('a')).rejects.toEqual(fault('BEAN_REMOVED'));
  });

  test('EJB-10 @Remove needs a dependent stateful bean', () => {
    @Stateful({ scope: 'session' })
    class Scoped {
      @Remove done() {}
    }
    @Bean()
    class Plain {
      @Remove done() {}
    }
    expect(faultsOf([Scoped, Plain])).toEqual([
      fault('BEAN_INVALID', 'scope decides'),
      fault('BEAN_INVALID', 'not @Stateful'),
    ]);
  });
});

describe('EJB-8 the idle timeout', () => {
  beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
  const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

  test('counts from the last call, and never strikes in a call or a transaction', async () => {
    @Stateful({ idleTimeoutMs: 100 })
    class Brief extends Basket {}
    const { bean, transactions } = await start(Brief);
    await pass(99);
    await bean.add('a', () => pass(500));
    await transactions.run(() => bean.add('b').then(() => pass(500)));
    await pass(99);
    expect(log).toEqual([]);
    await pass(1);
    expect(log).toEqual(['destroyed']);
    await expect(bean.add('c')).rejects.toEqual(fault('BEAN_REMOVED', 'idle'));
  });

  test("never strikes in the bean's own transaction", async () => {
    @Stateful({ idleTimeoutMs: 100, transactions: 'bean' })
    class Manual extends Basket {
      @Inject(UserTransaction) transaction;
      async open() {
        await this.transaction.begin();
      }
      async commit() {
        await this.transaction.commit();
      }
    }
    const { bean } = await start(Manual);
    await bean.open();
    await pass(500);
    await bean.commit();
    expect(log).toEqual([]);
    await pass(100);
    expect(log).toEqual(['destroyed']);
  });

  test('in a scope, the next call gets a new instance', async () => {
    @Stateful({ idleTimeoutMs: 100, scope: 'session' })
    class Brief extends Basket {}
    const { container, bean } = await start(Brief);
    const add = () => container.run(() => bean.add('a'), { session: 'ann' });
    await add();
    await pass(100);
    expect([await add(), log]).toEqual([1, ['destroyed']]);
  });
});

describe('transaction callbacks', () => {
  @Bean()
  class Note {
    intercept(call) {
      log.push('interceptor');
      return call.proceed();
    }
  }

  @Stateful()
  class Aware {
    async afterBegin() {
      await settled();
      log.push('afterBegin');
    }
    beforeCompletion() {
      log.push('beforeCompletion');
    }
    afterCompletion(committed) {
      log.push(`afterCompletion ${committed}`);
    }
    @defineInterceptor({ name: 'Note', interceptor: Note }) async work(then) {
      await then?.();
    }
    @Remove async done() {}
  }

  test('EJB-9 they surround each transaction once', async () => {
    const { bean, transactions } = await start(Aware);
    await transactions.run(() => bean.work().then(() => bean.work()));
    expect(log.splice(0)).toEqual([
      'afterBegin',
      'interceptor',
      'interceptor',
      'beforeCompletion',
      'afterCompletion true',
    ]);
    await expect(bean.work(fail)).rejects.toThrow('declined');
    expect(log).toEqual(['afterBegin', 'interceptor', 'afterCompletion false']);
  });

  test('EJB-7 a removed bean gets no more of them', async () => {
    const { bean, transactions } = await start(Aware);
    await transactions.run(() => bean.done());
    expect(log).toEqual(['afterBegin']);
  });

  test("they can call the bean's own methods", async () => {
    @Stateful()
    class Undoing extends Basket {
      afterBegin() {
        this.note('begin');
      }
      beforeCompletion() {
        this.note('before');
      }
      afterCompletion() {
        this.note('after');
      }
      note(text) {
        log.push(text);
      }
    }
    const { bean, container } = await start(Undoing);
    await bean.add('a');
    expect([log, container.logged]).toEqual([['begin', 'before', 'after'], []]);
  });

  test.each(['afterBegin', 'beforeCompletion'])(
    'EJB-22 an error in %s rolls back and discards the instance',
    async (callback) => {
      @Stateful()
      class Broken extends Basket {
        [callback]() {
          return fail();
        }
      }
      const { bean, transactions } = await start(Broken);
      await expect(
        transactions.run(async () => {
          transactions.afterRollback(() => log.push('rolled back'));
          await bean.add('a');
        }),
      ).rejects.toThrow('declined');
      expect(log).toContain('rolled back');
      await expect(bean.add('b')).rejects.toEqual(fault('BEAN_REMOVED', callback));
    },
  );

  test('EJB-22 an error in afterCompletion is logged and discards the instance', async () => {
    @Stateful()
    class Broken extends Basket {
      afterCompletion() {
        return fail();
      }
    }
    const { bean, container } = await start(Broken);
    expect(await bean.add('a')).toBe(1);
    expect(container.logged).toMatchObject([{ level: 'error', err: { message: 'declined' } }]);
    await expect(bean.add('b')).rejects.toEqual(fault('BEAN_REMOVED', 'afterCompletion'));
  });
});
