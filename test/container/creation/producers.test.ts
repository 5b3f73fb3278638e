import {
  all,
  Bean,
  defineInjection,
  Inject,
  InjectionPoint,
  lazy,
  PostConstruct,
  PreDestroy,
  Produces,
  provide,
  qualified,
  token,
  Transactional,
  Transactions,
} from 'beanwright';
import { describe, expect, test } from 'vitest';
import { boot, fault, faultsOf, gate, settled } from '../boot.js';

const Product = token('Product');

describe('producers', () => {
  test('CDI-14 arguments are injected; the product gets no injection and no hooks', async () => {
    const Url = token('Url');
    class Client {
      @Inject(Url) url = 'untouched';
      @PostConstruct start() {
        throw new Error('started');
      }
    }
    @Bean()
    class Setup {
      #suffix = '/v1';
      @Produces(Client, { inject: [Url] }) async client(url) {
        return Object.assign(new Client(), { base: url + this.#suffix });
      }
      @Produces(Url) static url() {
        return 'api';
      }
      @Produces(Product, { scope: 'dependent' }) nothing() {
        return null;
      }
    }
    const container = await boot([Setup]);
    expect(container.get(Client)).toEqual({ url: 'untouched', base: 'api/v1' });
    expect(container.get(Product)).toBeNull();
  });

  test.each([null, 'ann'])(
    'CDI-14 a scoped factory that gives %s fails at its first use, with the chain',
    async (value) => {
      @Bean()
      class Page {
        @Inject(Product) user;
      }
      const container = await boot([Page, provide(Product, { scope: 'request', factory: () => value })]);
      await expect(container.run(() => container.get(Page).user.length)).rejects.toEqual(
        fault('BEAN_NOT_PROXYABLE', 'needed by Page.user'),
      );
    },
  );

  test('CDI-15 CDI-25 CDI-26 a dependent producer ends with the call, its arguments with the product', async () => {
    const log = [];
    @Bean({ scope: 'dependent' })
    class Argument {
      @PreDestroy stop() {
        log.push('argument');
      }
    }
    @Bean({ scope: 'dependent' })
    class Maker {
      @Produces(Product, {
        inject: [Argument],
        dispose: async (product) => {
          await settled();
          log.push(product);
        },
      })
      make() {
        return 'product';
      }
      @PreDestroy stop() {
        log.push('maker');
      }
    }
    const container = await boot([Maker]);
    expect(log).toEqual(['maker']);
    await container.close();
    expect(log).toEqual(['maker', 'product', 'argument']);
  });

  test('INT-1 the call to a producer is intercepted', async () => {
    @Bean()
    class Setup {
      @Inject(Transactions) transactions;
      @Produces(Product) @Transactional() async make() {
        return this.transactions.active;
      }
    }
    expect((await boot([Setup])).get(Product)).toBe(true);
  });

  test('a bean can have its own product through lazy', async () => {
    @Bean()
    class Setup {
      @Inject(lazy(Product)) own;
      @Produces(Product) make() {
        return 'made';
      }
    }
    expect((await boot([Setup])).get(Setup).own.get()).toBe('made');
  });

  test('CDI-16 InjectionPoint names the consumer, the member and the qualifiers', async () => {
    const factory = ({ bean, member, key, qualifiers }) => [bean?.name, member, key.name, ...qualifiers];
    const log = provide(Product, {
      scope: 'dependent',
      qualifiers: ['default', 'loud'],
      inject: [InjectionPoint],
      factory,
    });
    @Bean({ inject: [Product] })
    class Orders {
      @Inject(Product) field;
      @Inject(lazy(Product)) later;
      constructor(argument) {
        this.argument = argument;
      }
    }
    const container = await boot([Orders, log]);
    const { field, argument, later } = container.get(Orders);
    expect(field).toEqual(['Orders', 'field', 'Product']);
    expect(argument).toEqual(['Orders', undefined, 'Product']);
    expect(later.select('loud').get()).toEqual(['Orders', 'later', 'Product', 'loud']);
    expect(container.get(Product)).toEqual([undefined, undefined, 'Product']);
  });

  test('CDI-16 only a dependent bean can ask for InjectionPoint', () => {
    expect(faultsOf([provide(Product, { inject: [InjectionPoint], factory: () => 1 })])).toEqual([
      fault('BEAN_INVALID'),
    ]);
  });

  test('CDI-25 each injection point gets its own dependent bean', async () => {
    @Bean({ scope: 'dependent' })
    class Part {}
    @Bean()
    class Whole {
      @Inject(Part) left;
      @Inject(Part) right;
    }
    const { left, right } = (await boot([Whole])).get(Whole);
    expect(left).toBeInstanceOf(Part);
    expect(left).not.toBe(right);
  });
});

describe('Instance', () => {
  abstract class Gateway {}
  @Bean({ qualifiers: ['card'] })
  class Card extends Gateway {}
  @Bean({ qualifiers: ['bank'] })
  class Bank extends Gateway {}
  @Bean()
  class Cash extends Gateway {}
  @Bean()
  class Voucher extends Gateway {}

  test('CDI-17 select picks at call time, and get says when it cannot', async () => {
    const gateways = (await boot([Card, Bank, Cash, Voucher])).get(lazy(Gateway));
    expect(gateways.select('card').get()).toBeInstanceOf(Card);
    expect(gateways.select(Cash).get()).toBeInstanceOf(Cash);
    expect(gateways.select(Bank, 'bank').get()).toBeInstanceOf(Bank);
    expect(() => gateways.get()).toThrow(fault('BEAN_AMBIGUOUS', 'Cash, Voucher'));
    expect(() => gateways.select('card').select('bank').get()).toThrow(fault('BEAN_MISSING'));
    expect(() => gateways.select('card', 7)).toThrow(fault('INVALID_OPTION'));
  });

  test('CDI-18 in a list, an alternative hides the ordinary beans', async () => {
    @Bean({ alternative: true })
    class Fake extends Gateway {}
    const list = (await boot([Card, Cash, Voucher, Fake])).get(lazy(all(Gateway)));
    expect(list.get().map((bean) => bean.constructor)).toEqual([Card, Fake]);
    expect(list.select('card').get()).toHaveLength(1);
  });

  test('CDI-19 CDI-20 dependent beans are made on demand, and end once: by destroy or with their owner', async () => {
    const ended = [];
    let made = 0;
    @Bean({ scope: 'dependent' })
    class Job {
      id = ++made;
      @PreDestroy stop() {
        ended.push(this.id);
      }
    }
    @Bean({ scope: 'request' })
    class Runner {
      @Inject(lazy(Job)) jobs;
    }
    const container = await boot([Runner]);
    await container.run(async () => {
      const { jobs } = container.get(Runner);
      expect(made).toBe(0);
      const [, second] = [jobs.get(), jobs.get(), jobs.get()];
      await jobs.destroy(second);
      await jobs.destroy(second);
      expect(ended).toEqual([2]);
    });
    expect(ended).toEqual([2, 3, 1]);
  });

  test('a dependent bean that outlives its owner while starting is destroyed, and no more are made', async () => {
    const [started, ended] = [gate(), []];
    @Bean({ scope: 'dependent' })
    class Job {
      @PostConstruct start() {
        return started.opened;
      }
      @PreDestroy stop() {
        ended.push('job');
      }
    }
    @Bean({ scope: 'request' })
    class Runner {
      @Inject(lazy(Job)) jobs;
    }
    const container = await boot([Runner]);
    const { jobs, late } = await container.run(() => ({
      jobs: container.get(Runner).jobs,
      late: container.get(Runner).jobs.resolve(),
    }));
    started.open();
    await expect(late).rejects.toEqual(fault('SCOPE_INACTIVE', 'Runner'));
    expect(() => jobs.get()).toThrow(fault('SCOPE_INACTIVE'));
    expect(ended).toEqual(['job']);
  });

  test('CDI-19 destroying a proxy ends the current instance, and the next call makes another', async () => {
    let made = 0;
    @Bean({ scope: 'request' })
    class Basket {
      id = ++made;
    }
    const container = await boot([Basket]);
    const baskets = container.get(lazy(Basket));
    await container.run(async () => {
      const basket = baskets.get();
      expect(basket.id).toBe(1);
      await baskets.destroy(basket);
      expect(basket.id).toBe(2);
    });
  });

  test('get refuses a bean that has to be awaited, and resolve gives it', async () => {
    const container = await boot([provide(Product, { scope: 'dependent', factory: async () => 'ready' })]);
    expect(() => container.get(Product)).toThrow(fault('BEAN_NOT_READY', 'resolve'));
    expect(await container.get(lazy(Product)).resolve()).toBe('ready');
  });
});

describe('injection decorators of your own', () => {
  test('define a bean for one injection point, which ends with its consumer', async () => {
    const closed = [];
    const Topic = (name) =>
      defineInjection('Topic', [name], ({ bean, member }) =>
        provide(token('Topic'), {
          inject: [Product],
          factory: (host) => [host, name, bean.name, member ?? 'argument'].join('/'),
          dispose: (topic) => closed.push(topic),
        }),
      );
    @Bean({ inject: [Topic('in')] })
    class Orders {
      @Topic('out') out;
      constructor(source) {
        this.source = source;
      }
    }
    const container = await boot([Orders, provide(Product, { value: 'mq' })]);
    expect(container.get(Orders)).toEqual({ out: 'mq/out/Orders/out', source: 'mq/in/Orders/argument' });
    await container.close();
    expect(closed).toHaveLength(2);
  });

  test('stand for a dependency, or report a fault with its path', async () => {
    const Named = () =>
      defineInjection('Named', [], ({ member }) => {
        if (member === 'wrong') throw new Error('no such name');
        return qualified(Product, member);
      });
    @Bean()
    class Right {
      @Named() primary;
    }
    @Bean()
    class Wrong {
      @Named() wrong;
    }
    expect((await boot([Right, provide(Product, { value: 1, qualifiers: ['primary'] })])).get(Right).primary).toBe(1);
    expect(faultsOf([Wrong])).toEqual([{ code: 'BEAN_INVALID', message: 'no such name', path: ['Wrong.wrong'] }]);
  });
});
