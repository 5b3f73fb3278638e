import { inspect } from 'node:util';
import {
  all,
  Bean,
  Config,
  defineApp,
  defineInterceptor,
  Events,
  Inject,
  lazy,
  Observes,
  optional,
  Produces,
  provide,
  qualified,
  Resource,
  token,
  Transactional,
} from 'beanwright';
import { Mock, strict, testApp } from 'beanwright/testing';
import { beforeEach, describe, expect, test } from 'vitest';
import { boot, fault } from '../harness.js';

let built: string[] = [];
beforeEach(() => void (built = []));

class Noted {
  constructor() {
    built.push(this.constructor.name);
  }
}

const Payments = token<{ charge(cents: number): Promise<string> }>('Payments');
const Clock = token<() => number>('Clock');
class Paid {}

@Bean()
class Http extends Noted {}

@Bean({ provides: Payments })
class Gateway extends Noted {
  @Inject(Http) http;
  get region() {
    return 'real';
  }
  @Transactional({ propagation: 'MANDATORY' })
  async charge(_cents: number) {
    return 'real';
  }
}

@Bean()
class Prices extends Noted {
  of() {
    return 30;
  }
}

@Bean()
class Orders extends Noted {
  @Inject(Payments) payments;
  @Inject(Prices) prices;
  @Inject(Clock) now;
  @Inject(Events) events;
  async place() {
    const receipt = await this.payments.charge(this.prices.of());
    await this.events.fire(new Paid());
    return receipt;
  }
}

@Bean()
class Unrelated extends Noted {
  heard = 0;
  @Observes(Paid) hear() {
    this.heard++;
  }
}

const store = defineApp({ beans: [Orders, Gateway, Unrelated, provide(Clock, { value: () => 1 })] });

describe('a mock', () => {
  test("F: is a slice's edge: its own dependencies and unrelated beans are never built", async () => {
    const app = await boot(store, { only: [Orders], mocks: [Payments] });
    app.mock(Payments).charge.mockResolvedValue('stub');
    expect(await app.get(Orders).place()).toBe('stub');
    expect(app.mock(Payments).charge).toHaveBeenCalledExactlyOnceWith(30);
    expect(app.mock(Payments).charge).toHaveResolvedWith('stub');
    expect(built.toSorted()).toEqual(['Orders', 'Prices']);
    expect(() => app.get(Unrelated)).toThrow(/List it under `only`/);
  });

  test('F: of a class answers to its tokens too, is an instance of it, and runs no interceptor', async () => {
    const app = await boot(store, { mocks: [Gateway] });
    expect(app.mock(Payments)).toBe(app.mock(Gateway));
    expect(app.get(Gateway)).toBeInstanceOf(Gateway);
    await expect(app.get(Gateway).charge(1)).resolves.toBeUndefined();
    expect(built.toSorted()).toEqual(['Orders', 'Prices', 'Unrelated']);
  });

  test('F: leaves no stub or call behind, and the next test has the real bean again', async () => {
    const first = await testApp(store, { mocks: [Prices] });
    first.mock(Prices).of.mockReturnValue(1);
    first.get(Prices).of();
    await first.close();
    expect((await boot(store, { mocks: [Prices] })).mock(Prices).of).not.toHaveBeenCalled();
    expect((await boot(store, { mocks: [Prices] })).get(Prices).of()).toBeUndefined();
    expect((await boot(store)).get(Prices).of()).toBe(30);
  });

  test('of a token can be called, for a token that stands for a function', async () => {
    const app = await boot(store, { mocks: [Clock] });
    app.mock(Clock).mockReturnValue(7);
    expect(app.get(Orders).now()).toBe(7);
    expect(app.mock(Clock)).toHaveReturnedWith(7);
  });

  test.for(['name', 'length', 'call', 'mockUp'])('of a token may have a method named %s', async (method) => {
    const app = await boot(store, { mocks: [Payments] });
    app.mock(Payments)[method].mockReturnValue(7);
    expect(app.get(Orders).payments[method]()).toBe(7);
  });

  test('takes properties by assignment or as a getter, and runs no real getter', async () => {
    const gateway = (await boot(store, { mocks: [Gateway] })).mock(Gateway);
    expect(gateway.region).toBeUndefined();
    gateway.region = 'eu';
    expect(gateway.region).toBe('eu');
    Object.defineProperty(gateway, 'region', { get: () => 'us' });
    expect(gateway.region).toBe('us');
  });

  test('can be awaited, logged and serialised, even when strict', async () => {
    const app = await boot(store, { mocks: [strict(Gateway), strict(Clock)] });
    expect(await app.resolve(Gateway)).toBe(app.mock(Gateway));
    expect(inspect([app.get(Gateway), app.get(Clock)])).toBe('[ [mock of Gateway], [mock of Clock] ]');
    expect(JSON.stringify(app.get(Gateway))).toBe('{}');
  });

  test('is what all() lists', async () => {
    const app = await boot(store, { mocks: [Payments] });
    expect(app.get(all(Payments))).toHaveLength(1);
    expect(app.get(all(Payments))[0]).toBe(app.mock(Payments));
  });

  test('is not given for a real bean', async () => {
    const app = await boot(store, { mocks: [Payments] });
    expect(() => app.mock(Prices)).toThrow(
      'NOT_MOCKED: Prices is not a mock. List it under `mocks`. The mocks are: Payments.',
    );
    expect(() => app.spy(Prices)).toThrow('NOT_MOCKED: Prices has no spy');
  });

  test('of Events takes the events, and no observer runs', async () => {
    const app = await boot(store, { mocks: [Events, Payments] });
    await app.get(Orders).place();
    expect(app.mock(Events).fire).toHaveBeenCalledExactlyOnceWith(expect.any(Paid));
    expect(app.get(Unrelated).heard).toBe(0);
  });
});

describe('a strict mock', () => {
  test('F: fails a call with no stub, naming bean and method', async () => {
    const app = await boot(store, { only: [Orders], mocks: [strict(Payments)] });
    app.mock(Payments).charge.mockResolvedValueOnce('once');
    expect(await app.get(Orders).place()).toBe('once');
    await expect(app.get(Orders).place()).rejects.toThrow(/^NOT_STUBBED: Payments\.charge was called/);
  });

  test('rejects for an async method, and is strict again after a reset', async () => {
    const { charge } = (await boot(store, { mocks: [strict(Gateway)] })).mock(Gateway);
    charge.mockResolvedValue('stub').mockReset();
    await expect(charge(1)).rejects.toMatchObject({ code: 'NOT_STUBBED' });
  });
});

describe('qualified beans and instances', () => {
  const Rate = token<{ value(): number }>('Rate');
  const rate = (name: string, value: number) => provide(Rate, { qualifiers: [name], value: { value: () => value } });
  const [low, high] = [qualified(Rate, 'low'), qualified(Rate, 'high')];

  @Bean()
  class Taxes {
    @Inject(low) low;
    @Inject(high) high;
    @Inject(lazy(low)) laterLow;
    @Inject(lazy(high)) laterHigh;
  }
  const taxes = defineApp({ beans: [Taxes, rate('low', 1), rate('high', 2)] });

  test('a mock replaces only the bean with its qualifier, and strict() works inside qualified()', async () => {
    const bean = (await boot(taxes, { mocks: [qualified(strict(Rate), 'low')] })).get(Taxes);
    expect(() => bean.low.value()).toThrow('NOT_STUBBED');
    expect(bean.high.value()).toBe(2);
  });

  test('a mock of an Instance replaces only the one with its qualifier, and not the bean', async () => {
    const app = await boot(taxes, { mocks: [lazy(low)] });
    app.mock(lazy(low)).get.mockReturnValue({ value: () => 9 });
    const bean = app.get(Taxes);
    expect([bean.laterLow.get(), bean.laterHigh.get(), bean.low].map((each) => each.value())).toEqual([9, 2, 1]);
  });

  test('autoMock gives an Instance that leads to the mock', async () => {
    const app = await boot(defineApp({ beans: [Taxes] }), { only: [Taxes], autoMock: true });
    expect(app.get(Taxes).laterLow.get()).toBe(app.mock(low));
    expect(await app.get(Taxes).laterHigh.resolve()).toBe(app.mock(high));
    expect(app.mock(low)).not.toBe(app.mock(high));
  });
});

describe('autoMock', () => {
  test('mocks all outside `only`, but no value or built-in bean', async () => {
    const app = await boot(store, { only: [Orders, Prices], autoMock: true });
    await app.get(Orders).place();
    expect(app.mock(Payments).charge).toHaveBeenCalledWith(30);
    expect(app.get(Orders).now()).toBe(1);
    expect(app.trace.events(Paid)).toHaveLength(1);
    expect(built.toSorted()).toEqual(['Orders', 'Prices']);
  });

  test('leaves overrides and strict mocks as they are given', async () => {
    const override = [provide(Prices, { value: { of: () => 5 } })];
    const app = await boot(store, { only: [Orders], autoMock: true, override, mocks: [strict(Payments)] });
    await expect(app.get(Orders).place()).rejects.toThrow('NOT_STUBBED');
    expect(app.mock(Payments).charge).toHaveBeenCalledWith(5);
  });

  test('has the mocks of a request bean ready before any request, and invents no optional bean', async () => {
    @Bean({ scope: 'request' })
    class Checkout {
      @Inject(Payments) payments;
      @Inject(optional(token('Absent'))) absent;
    }
    const app = await boot(store, { only: [Checkout], autoMock: true });
    const payments = app.mock(Payments);
    await app.run(() => {
      expect(app.get(Checkout).absent).toBeUndefined();
      app.get(Checkout).payments.charge(3);
    });
    expect(payments.charge).toHaveBeenCalledWith(3);
  });

  test('follows options that have changed since they were last used', async () => {
    const options = { only: [Orders] as any[], autoMock: true };
    await boot(store, options);
    options.only.push(Prices);
    expect((await boot(store, options)).get(Orders).prices.of()).toBe(30);
  });
});

describe('an override', () => {
  const Region = token<{ name(): string }>('Region');

  @Bean()
  class Shouter extends Noted {
    intercept(invocation) {
      return invocation.proceed().toUpperCase();
    }
  }
  const Shouted = defineInterceptor({ name: 'Shouted', interceptor: Shouter });

  @Bean({ scope: 'request' })
  class Caller extends Noted {
    name() {
      return 'real';
    }
  }

  @Bean()
  class Regions {
    @Produces(Region) region() {
      built.push('Region');
      return { name: () => 'real' };
    }
  }

  @Bean()
  class Greeter {
    @Inject(Caller) caller;
    @Inject(Region) region;
    @Inject(Prices) prices;
    @Config('greeting') greeting;
    @Resource('motto') motto;
    @Shouted greet() {
      return `${this.caller.name()} ${this.region.name()} ${this.prices.of()}`;
    }
  }
  const greeter = defineApp({ beans: [Greeter, Regions], config: { greeting: 'hi' }, resources: { motto: 'real' } });

  test('F: replaces a singleton, a request bean, a produced bean and an interceptor, and no real one is built', async () => {
    const app = await boot(greeter, { mocks: [Prices, Caller, Region, Shouter] });
    app.mock(Prices).of.mockReturnValue(1);
    app.mock(Caller).name.mockReturnValue('ada');
    app.mock(Region).name.mockReturnValue('eu');
    app.mock(Shouter).intercept.mockImplementation((invocation) => `<${invocation.proceed()}>`);
    expect(app.get(Greeter).greet()).toBe('<ada eu 1>');
    expect(built).toEqual([]);
  });

  test('may be a class or a definition, with a scope of its own', async () => {
    let requests = 0;
    class CheapPrices extends Prices {
      override of() {
        return 2;
      }
    }
    const caller = provide(Caller, {
      scope: 'request',
      factory: () => ((id) => ({ name: () => `c${id}` }))(++requests),
    });
    const app = await boot(greeter, { override: [CheapPrices, caller] });
    const greet = () => app.run(() => app.get(Greeter).greet());
    expect([await greet(), await greet()]).toEqual(['C1 REAL 2', 'C2 REAL 2']);
  });

  test('of configuration and resources lasts for one test', async () => {
    const changed = await boot(greeter, { config: { greeting: 'yo' }, resources: { motto: 'fake' } });
    expect(changed.get(Greeter)).toMatchObject({ greeting: 'yo', motto: 'fake' });
    expect((await boot(greeter)).get(Greeter)).toMatchObject({ greeting: 'hi', motto: 'real' });
  });

  test('of profiles chooses other beans', async () => {
    const fixed = provide(Clock, { value: () => 2, profile: 'frozen', alternative: true });
    const app = await boot(defineApp({ beans: [store.beans, fixed] }), { profiles: ['frozen'] });
    expect(app.get(Orders).now()).toBe(2);
  });

  const Stranger = token<object>('Stranger');
  test.for([
    ['override', { override: [provide(Stranger, { value: {} })] }, 'OVERRIDE_UNUSED'],
    ['mock', { mocks: [Stranger] }, 'OVERRIDE_UNUSED'],
    ['qualified mock', { mocks: [qualified(Payments, 'other')] }, 'OVERRIDE_UNUSED'],
    ['mock of an Instance', { mocks: [lazy(Payments)] }, 'OVERRIDE_UNUSED'],
    ['exclusion', { exclude: [Stranger] }, 'OVERRIDE_UNUSED'],
    ['spy on a mock', { mocks: [Prices], spies: [Prices] }, 'OVERRIDE_UNUSED'],
    ['spy', { spies: [Stranger] }, 'BEAN_MISSING'],
    ['spy in a slice', { only: [Prices], spies: [Stranger] }, 'BEAN_MISSING'],
  ] as const)('F: a %s that changes nothing is an error', async ([, options, code]) => {
    await expect(testApp(store, options)).rejects.toMatchObject(fault(code));
  });
});

describe('exclude', () => {
  test('leaves a bean out, with its observers', async () => {
    await (await boot(store, { exclude: [Unrelated], mocks: [Payments] })).get(Orders).place();
    expect(built).not.toContain('Unrelated');
  });

  test('of a bean that is needed is a fault that says so', async () => {
    await expect(testApp(store, { exclude: [Prices] })).rejects.toThrow(/BEAN_MISSING[^]*Orders\.prices[^]*exclude/);
  });
});

describe('a test class', () => {
  class Base {
    @Mock(Payments) payments;
  }
  class Fixture extends Base {
    @Inject(Orders) orders;
    @Mock(strict(Prices)) #prices;
    get prices() {
      return this.#prices;
    }
  }

  test('has its fields injected, and a @Mock field replaces that bean everywhere', async () => {
    const fixture = new Fixture();
    const app = await boot(store, { only: [], inject: fixture });
    fixture.prices.of.mockReturnValue(4);
    await fixture.orders.place();
    expect(fixture.payments.charge).toHaveBeenCalledWith(4);
    expect(fixture.payments).toBe(app.mock(Payments));
    expect(built).toEqual(['Orders']);
  });

  test('with a field that nothing provides is a fault that names the class', async () => {
    class Broken {
      @Inject(token('Nothing')) nothing;
    }
    await expect(testApp(store, { inject: new Broken() })).rejects.toThrow(/nothing provides Nothing[^]*Broken/);
  });
});

test.for([
  [{ mock: [Prices] }, 'has no option "mock"'],
  [{ mocks: Prices }, 'must be a list'],
  [{ mocks: [undefined] }, 'a key is undefined'],
  [{ only: ['Prices'] }, 'is not a key'],
  [{ autoMock: true }, 'List the beans under test'],
  [{ inject: {} }, 'has no @Inject or @Mock field'],
  [{ inject: Orders }, 'must be an object'],
  [{ isolation: 'none' }, "'commit' or 'rollback'"],
  [{ setup: 1 }, 'must be SQL text, the path of a file'],
  [{ databases: { default: { fixture: [] } } }, 'has no option "fixture"'],
  [{ databases: { other: {} } }, 'has no data source "other"'],
  [{ databases: { default: {} }, setup: '' }, 'Keep one'],
])('the options %o are refused', async ([options, message]) => {
  await expect(testApp(store, options)).rejects.toThrow(message);
});
