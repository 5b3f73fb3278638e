import { Bean, defineApp, lookup, PostConstruct, provide, qualified, Resource, Stateful, token } from 'beanwright';
import { DataSource, dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { expect, test } from 'vitest';
import { boot, fault, faultsOf, settled } from '../boot.js';

const Mailer = token('Mailer');

test('JNDI-1 a name stands for a value or a bean, on a field, a setter or an argument', async () => {
  function plain() {}
  @Bean({ inject: [Resource('limit')] })
  class Service {
    @Resource('mail/bulk') mailer;
    @Resource('callback') set callback(value) {
      this.given = value;
    }
    constructor(limit) {
      this.limit = limit;
    }
  }
  const resources = { limit: 0, callback: plain, 'mail/bulk': qualified(Mailer, 'bulk') };
  const container = await boot([Service, provide(Mailer, { value: 'bulk mailer', qualifiers: ['bulk'] })], {
    resources,
  });
  expect(container.get(Service)).toEqual({ mailer: 'bulk mailer', given: plain, limit: 0 });
  expect(lookup('mail/bulk')).toBe('bulk mailer');
});

test('JNDI-2 names are read-only once the container runs', async () => {
  const resources = { limit: 1 };
  await boot([], { resources });
  resources.limit = 2;
  expect(lookup('limit')).toBe(1);
});

test('JNDI-3 each lookup of a stateful bean is a new instance, and a shared bean is the same', async () => {
  const made = [];
  @Stateful()
  class Cart {
    constructor() {
      made.push('cart');
    }
  }
  @Bean()
  class Prices {
    @PostConstruct async load() {
      made.push('prices');
    }
  }
  await boot([], { resources: { cart: Cart, prices: Prices } });
  expect(made).toEqual(['prices']);
  expect(lookup('cart')).not.toBe(lookup('cart'));
  expect(lookup('prices')).toBe(lookup('prices'));
});

test('JNDI-3 a name with no value is neither injected nor found', async () => {
  @Bean()
  class Lenient {
    @Resource('limit', { optional: true }) limit = 10;
  }
  @Bean()
  class Strict {
    @Resource('limit') limit;
  }
  const resources = { limit: undefined, other: 1 };
  expect((await boot([Lenient], { resources })).get(Lenient).limit).toBe(10);
  expect(faultsOf([Strict], { resources })).toEqual([fault('RESOURCE_MISSING', '"limit"')]);
  expect(() => lookup('limit')).toThrow(fault('RESOURCE_MISSING', 'which has: "other"'));
  expect(() => lookup('toString')).toThrow(fault('RESOURCE_MISSING'));
});

test('lookup asks the container whose constructor, hook, method or request is running', async () => {
  @Bean()
  class Legacy {
    seen = [lookup('tenant')];
    @PostConstruct async start() {
      await settled();
      this.seen.push(lookup('tenant'));
    }
    async work() {
      await settled();
      return [...this.seen, lookup('tenant')];
    }
  }
  const [a, b] = await Promise.all(['a', 'b'].map((tenant) => boot([Legacy], { resources: { tenant } })));
  expect(await Promise.all([a.get(Legacy).work(), b.get(Legacy).work(), b.run(() => lookup('tenant'))])).toEqual([
    ['a', 'a', 'a'],
    ['b', 'b', 'b'],
    'b',
  ]);
  expect(() => lookup('tenant')).toThrow(fault('RESOURCE_MISSING', 'several containers'));
  await a.close();
  expect(lookup('tenant')).toBe('b');
  await b.close();
  expect(() => lookup('tenant')).toThrow(fault('RESOURCE_MISSING', 'no open container'));
});

test("JNDI-4 old code that looks up 'jdbc/main' gets the test's database and the test's bindings", async () => {
  const legacy = async () => [
    (await lookup('jdbc/main').query('select current_database() as name')).rows,
    lookup('mode'),
  ];
  const shop = defineApp({
    beans: [dataSource({ url: 'embedded' })],
    resources: { 'jdbc/main': DataSource, mode: 'live' },
  });
  await using app = await testApp(shop, { resources: { mode: 'test' } });
  expect(await legacy()).toEqual([(await app.db.query('select current_database() as name')).rows, 'test']);
});
