import {
  all,
  Bean,
  Events,
  Inject,
  lazy,
  Observes,
  optional,
  PostConstruct,
  PreDestroy,
  Produces,
  provide,
  qualified,
  token,
} from 'beanwright';
import { describe, expect, test } from 'vitest';
import { boot, fault, faultsOf } from '../container/boot.js';

const Gateway = token('Gateway');
const gateway = (name, options = {}) => provide(Gateway, { value: { name }, ...options });
const namesOf = (beans) => beans.map(({ name }) => name);

describe('types', () => {
  test('one root class brings the whole graph', async () => {
    @Bean()
    class Pool {}
    @Bean()
    class Repository {
      @Inject(Pool) pool;
    }
    @Bean({ inject: [Repository, Pool] })
    class Service {
      constructor(repository, pool) {
        Object.assign(this, { repository, pool });
      }
    }
    const { repository, pool } = (await boot([Service])).get(Service);
    expect(pool).toBeInstanceOf(Pool);
    expect(repository.pool).toBe(pool);
  });

  test('CDI-1 a bean answers to its class, its superclasses and what it provides', async () => {
    abstract class Base {}
    class Middle extends Base {}
    @Bean({ provides: [Gateway] })
    class Leaf extends Middle {}
    const container = await boot([Leaf]);
    for (const key of [Base, Middle, Gateway]) expect(container.get(key)).toBe(container.get(Leaf));
  });

  test('keys are compared by identity', async () => {
    const Namesake = token('Gateway');
    const container = await boot([gateway('a'), provide(Namesake, { value: { name: 'b' } })]);
    expect(namesOf([container.get(Gateway), container.get(Namesake)])).toEqual(['a', 'b']);
  });

  test('CDI-9 a class that is neither decorated nor listed is no bean', () => {
    class Plain {}
    @Bean()
    class User {
      @Inject(Plain) plain;
    }
    expect(faultsOf([User])).toEqual([fault('BEAN_MISSING', 'nothing provides Plain')]);
    expect(faultsOf([User, Plain])).toEqual([]);
  });

  test('lists nest, modules count, and a bean listed twice is one bean', async () => {
    @Bean({ provides: [Gateway] })
    class Card {}
    const module = { Card, constant: 3, helper() {}, Plain: class {} };
    expect((await boot([[[Card]], module, Card])).get(all(Gateway))).toHaveLength(1);
  });

  test('a forward reference names a class that is declared later', async () => {
    @Bean()
    class Early {
      @Inject(() => Late) late;
      @Inject(all(() => Late)) list;
    }
    @Bean()
    class Late {}
    const early = (await boot([Early])).get(Early);
    expect(early.late).toBeInstanceOf(Late);
    expect(early.list).toEqual([early.late]);
  });

  test('optional leaves a field at its initial value, but does not excuse ambiguity', async () => {
    @Bean()
    class User {
      @Inject(optional(Gateway)) gateway = 'none';
    }
    expect((await boot([User])).get(User).gateway).toBe('none');
    expect(faultsOf([User, gateway('a'), gateway('b')])).toEqual([fault('BEAN_AMBIGUOUS')]);
  });

  test('falsy values are injected', async () => {
    const values = [0, '', false, null];
    const keys = values.map((_, index) => token(`Value${index}`));
    const List = token('List');
    const beans = keys.map((key, index) => provide(key, { value: values[index] }));
    expect((await boot([beans, provide(List, { inject: keys, factory: (...got) => got })])).get(List)).toEqual(values);
  });
});

describe('qualifiers', () => {
  const beans = [
    gateway('plain'),
    gateway('card', { qualifiers: ['card', 'fast'] }),
    gateway('bank', { qualifiers: ['bank'] }),
  ];

  test('CDI-2 a qualified bean is not the default, and all() has every one', async () => {
    const container = await boot(beans);
    expect(container.get(Gateway).name).toBe('plain');
    expect(namesOf(container.get(all(Gateway)))).toEqual(['plain', 'card', 'bank']);
    expect((await boot([gateway('both', { qualifiers: ['card', 'default'] })])).get(Gateway).name).toBe('both');
  });

  test('CDI-3 a bean matches when it has at least the qualifiers asked for', async () => {
    const container = await boot(beans);
    expect(container.get(qualified(Gateway, 'card')).name).toBe('card');
    expect(container.get(qualified(qualified(Gateway, 'fast'), 'card')).name).toBe('card');
    expect(() => container.get(qualified(Gateway, 'card', 'bank'))).toThrow(fault('BEAN_MISSING'));
  });
});

describe('alternatives, fallbacks and profiles', () => {
  test.each([
    ['CDI-6 an alternative beats an ordinary bean', [{}, { alternative: true }], 1],
    ['CDI-6 the highest priority wins', [{ alternative: 5 }, { alternative: 9 }, { alternative: true }], 1],
    ['CDI-6 priority 0 is still an alternative', [{ alternative: 0 }, { alternative: false }], 0],
    ['CDI-7 a fallback yields to an ordinary bean', [{ fallback: 100 }, {}], 1],
    ['CDI-7 among fallbacks the highest wins', [{ fallback: 2 }, { fallback: 1 }], 0],
    ['CDI-5 an alternative in an inactive profile is off', [{}, { alternative: true, profile: 'demo' }], 0],
    ['a negated profile is active while the profile is not', [{ profile: '!test' }, { profile: '!demo' }], 1],
    ['any one of several profiles is enough', [{ profile: ['demo', 'test'] }, { profile: 'demo' }], 0],
  ])('%s', async (_, options, winner) => {
    const container = await boot(
      options.map((each, index) => gateway(index, each)),
      { profiles: ['test'] },
    );
    expect(container.get(Gateway).name).toBe(winner);
  });

  test('CDI-6 alternatives of equal priority are ambiguous', async () => {
    const container = await boot([gateway('a', { alternative: 1 }), gateway('b', { alternative: 1 }), gateway('c')]);
    expect(() => container.get(Gateway)).toThrow(fault('BEAN_AMBIGUOUS', 'Give one a higher priority'));
  });

  test("CDI-6 a product has its bean's priority unless it has its own", async () => {
    @Bean({ alternative: 10 })
    class High {
      @Produces(Gateway) make() {
        return { name: 'inherited' };
      }
    }
    @Bean({ alternative: 99 })
    class Higher {
      @Produces(Gateway, { alternative: 1 }) make() {
        return { name: 'own' };
      }
    }
    expect((await boot([High, Higher, gateway('plain')])).get(Gateway).name).toBe('inherited');
  });

  test('CDI-5 a bean that is off has no products and no observers', async () => {
    class Ping {
      heard = false;
    }
    @Bean({ profile: 'demo' })
    class Demo {
      @Produces(Gateway) make() {
        return {};
      }
      @Observes(Ping) hear(ping) {
        ping.heard = true;
      }
    }
    const container = await boot([Demo]);
    const ping = new Ping();
    await container.get(Events).fire(ping);
    expect(ping.heard).toBe(false);
    expect(container.get(optional(Gateway))).toBeUndefined();
  });

  test('CDI-8 an alternative displaces only beans with its qualifiers', async () => {
    const container = await boot([
      gateway('card', { qualifiers: ['card'] }),
      gateway('plain'),
      gateway('new', { alternative: true }),
    ]);
    expect(container.get(qualified(Gateway, 'card')).name).toBe('card');
    expect(namesOf(container.get(all(Gateway)))).toEqual(['card', 'new']);
  });

  test('CDI-8 a displaced bean is not started and observes nothing', async () => {
    const log = [];
    class Ping {}
    @Bean()
    class Real {
      @PostConstruct start() {
        log.push(`start ${this.constructor.name}`);
      }
      @Observes(Ping) hear() {
        log.push(`ping ${this.constructor.name}`);
      }
    }
    @Bean({ alternative: true })
    class Special extends Real {}
    await (await boot([Real, Special])).get(Events).fire(new Ping());
    expect(log).toEqual(['start Special', 'ping Special']);
  });
});

describe('a fake that extends the real class', () => {
  @Bean()
  class Clock {
    now() {
      return Date.now();
    }
  }
  @Bean()
  class Billing {
    @Inject(Clock) clock;
  }
  class FakeClock extends Clock {}
  @Bean({ alternative: true })
  class AlternativeClock extends Clock {}

  test.each([
    ['as an override of a listed bean', FakeClock, [Billing, Clock], [FakeClock]],
    ['as an override of an unlisted one', FakeClock, [Billing], [FakeClock]],
    ['listed in its place', FakeClock, [Billing, FakeClock], []],
    ['as an alternative', AlternativeClock, [Billing, Clock, AlternativeClock], []],
  ])('is one instance under both keys, %s', async (_, Fake, beans, override) => {
    const container = await boot(beans, {}, { override });
    expect(container.get(Billing).clock).toBe(container.get(Fake));
    expect(container.get(all(Clock))).toEqual([container.get(Fake)]);
  });

  test('replaces a sibling implementation of an abstract class', async () => {
    abstract class Store {}
    @Bean()
    class DiskStore extends Store {
      constructor() {
        super();
        throw new Error('no disk');
      }
    }
    class FakeStore extends Store {}
    const container = await boot(
      [DiskStore, provide(Gateway, { inject: [Store], factory: (store) => store })],
      {},
      { override: [FakeStore] },
    );
    expect(container.get(Gateway)).toBe(container.get(FakeStore));
  });

  test('leaves alone the beans that merely share its base class', async () => {
    class Repository {}
    @Bean()
    class Users extends Repository {}
    @Bean()
    class Orders extends Repository {}
    class FakeUsers extends Users {}
    const container = await boot([Users, Orders], {}, { override: [FakeUsers] });
    expect(container.get(all(Repository)).map((bean) => bean.constructor)).toEqual([Orders, FakeUsers]);
  });

  test('an override that replaces nothing is a fault', () => {
    expect(faultsOf([Billing], {}, { override: [gateway('stray')] })).toEqual([fault('OVERRIDE_UNUSED', 'Gateway')]);
  });
});

describe('inheritance', () => {
  test('CDI-11 a subclass inherits fields, hooks and observers, but not producers or qualifiers', async () => {
    const log = [];
    class Ping {}
    const Product = token('Product');
    @Bean({ qualifiers: ['base'] })
    class Base {
      @Inject(Gateway) #gateway;
      @PostConstruct start() {
        log.push(`base sees ${this.#gateway.name}`);
      }
      @PreDestroy stop() {
        log.push('stop');
      }
      @Observes(Ping) hear() {
        log.push('ping');
      }
      @Produces(Product) make() {
        return {};
      }
    }
    @Bean()
    class Child extends Base {
      @Inject(qualified(Gateway, 'other')) #gateway;
      @PostConstruct begin() {
        log.push(`child sees ${this.#gateway.name}`);
      }
    }
    const container = await boot([Child, gateway('a'), gateway('b', { qualifiers: ['other'] })]);
    await container.get(Events).fire(new Ping());
    expect(container.get(Base)).toBeInstanceOf(Child);
    expect(container.get(optional(Product))).toBeUndefined();
    await container.close();
    expect(log).toEqual(['base sees a', 'child sees b', 'ping', 'stop']);
  });

  test('CDI-11 an overridden hook runs once, as the override', async () => {
    const log = [];
    class Base {
      @PostConstruct start() {
        log.push('base');
      }
    }
    @Bean()
    class Silent extends Base {
      start() {
        log.push('silent');
      }
    }
    @Bean()
    class Again extends Base {
      @PostConstruct start() {
        log.push('again');
      }
    }
    await boot([Silent, Again]);
    expect(log).toEqual(['silent', 'again']);
  });

  test('E: hooks of subclasses reach neither the base nor each other', async () => {
    @Bean()
    class Base {
      ran = [];
      @PostConstruct base() {
        this.ran.push('base');
      }
    }
    @Bean()
    class Left extends Base {
      @PostConstruct left() {
        this.ran.push('left');
      }
    }
    @Bean()
    class Right extends Base {
      @PostConstruct right() {
        this.ran.push('right');
      }
    }
    const ran = (await boot([Base, Left, Right])).get(all(Base)).map((bean) => bean.ran);
    expect(ran).toEqual([['base'], ['base', 'left'], ['base', 'right']]);
  });
});

describe('validation', () => {
  test('CDI-46 every injection point is checked, used or not, and nothing is built', () => {
    class Ping {}
    @Bean({ scope: 'request' })
    class Unused {
      constructor() {
        throw new Error('built');
      }
      @Inject(token('A')) field;
      @Inject(token('B')) set setter(value) {}
      @Observes(Ping, { inject: [token('C')] }) hear() {}
      @Produces(Gateway, { scope: 'dependent', inject: [token('D')] }) make() {}
    }
    expect(faultsOf([Unused]).map(({ path }) => path[0])).toEqual([
      'Unused.field',
      'Unused.setter',
      'Unused.hear(), argument 2',
      'Unused.make(), argument 1',
    ]);
  });

  test('CDI-47 and CDI-10 a flaw within one bean is BEAN_INVALID', () => {
    @Bean()
    class Mixed {
      @Produces(Gateway) @PostConstruct both() {}
    }
    @Bean({ scope: 'request' })
    @Bean({ scope: 'session' })
    class Twice {}
    class Unlisted {
      constructor(argument) {
        this.argument = argument;
      }
    }
    expect(faultsOf([Mixed, Twice, Unlisted])).toEqual([
      fault('BEAN_INVALID', 'has both @Produces and @PostConstruct on both'),
      fault('BEAN_INVALID', 'has both @Bean and @Bean'),
      fault('BEAN_INVALID', 'has constructor parameters'),
    ]);
  });

  test('CDI-17 a lazy point is never a fault', () => {
    @Bean()
    class User {
      @Inject(lazy(Gateway)) gateway;
    }
    expect(faultsOf([User])).toEqual([]);
  });

  test.each([
    [() => Bean({ scop: 'request' }), 'has no option "scop"'],
    [() => Bean({ qualifiers: 'card' }), 'must be a list'],
    [() => provide(Gateway, {}), 'exactly one of'],
    [() => provide(Gateway, { value: 1, factory: () => 1 }), 'exactly one of'],
    [() => provide('Gateway', { value: 1 }), 'a class or a token'],
    [() => token(), 'must be a name'],
  ])('bad options are refused at once (%#)', (attempt, text) => {
    expect(attempt).toThrow(fault('INVALID_OPTION', text));
  });

  test('a decorator in a place where it would do nothing is refused', () => {
    expect(
      () =>
        class {
          @Inject(Gateway) static shared;
        },
    ).toThrow(fault('BEAN_INVALID', 'on the static field shared'));
    expect(
      () =>
        class {
          @PostConstruct field;
        },
    ).toThrow(fault('BEAN_INVALID', 'Put it on a method'));
    expect(() => Inject(Gateway)(class {}, undefined, 0)).toThrow(fault('BEAN_INVALID', 'on a parameter'));
  });
});
