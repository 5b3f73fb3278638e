import {
  all,
  Bean,
  defineInterceptor,
  Events,
  Inject,
  Lock,
  Observes,
  PostConstruct,
  PreDestroy,
  provide,
  qualified,
  Stateless,
  token,
  Transactional,
  Transactions,
} from 'beanwright';
import { beforeEach, describe, expect, test } from 'vitest';
import { boot, fault, faultsOf, gate, settled } from '../boot.js';

let log;
beforeEach(() => void (log = []));

@Bean()
class Recorder {
  intercept(invocation) {
    log.push(`${invocation.options}:${invocation.method}`);
    return invocation.proceed();
  }
}

const Mark = (name, label = name, priority) =>
  defineInterceptor({ name, interceptor: Recorder, options: label, priority });

function Around(intercept, name = 'Around') {
  @Bean()
  class Custom {
    intercept = intercept;
  }
  return defineInterceptor({ name, interceptor: Custom });
}

describe('interceptors', () => {
  test('INT-1 calls through this and to observers are intercepted; constructors and setters are not', async () => {
    class Ping {}
    @Bean()
    @Mark('A')
    class Service {
      constructor() {
        this.inner();
      }
      @Inject(Events) set events(_) {
        this.inner();
      }
      outer() {
        return this.inner();
      }
      inner() {
        return 7;
      }
      @Observes(Ping) hear() {}
    }
    const container = await boot([Service]);
    expect(container.get(Service).outer()).toBe(7);
    await container.get(Events).fire(new Ping());
    expect(log).toEqual(['A:outer', 'A:inner', 'A:hear']);
  });

  test('an object made with new is not intercepted', async () => {
    @Bean()
    class Service {
      @Mark('A') run() {
        return this.#secret();
      }
      @Mark('B') #secret() {
        return 7;
      }
    }
    await boot([Service]);
    expect(new Service().run()).toBe(7);
    expect(log).toEqual([]);
  });

  test('private methods and arrow functions are intercepted where they are decorated', async () => {
    @Bean()
    class Service {
      @Mark('A') run = () => this.#secret();
      @Mark('B') @Mark('C') #secret() {
        return 7;
      }
    }
    expect((await boot([Service])).get(Service).run()).toBe(7);
    expect(log).toEqual(['A:run', 'B:#secret', 'C:#secret']);
  });

  test('INT-2 among equals: the superclass, the class, then the method, each from the top down', async () => {
    @Mark('Super')
    class Base {}
    @Bean()
    @Mark('Class1')
    @Mark('Class2')
    class Service extends Base {
      @Mark('Method1') @Mark('Method2') run() {}
    }
    (await boot([Service])).get(Service).run();
    expect(log).toEqual(['Super:run', 'Class1:run', 'Class2:run', 'Method1:run', 'Method2:run']);
  });

  test('INT-3 the lowest priority is outermost, and the default is inside the transaction', async () => {
    @Bean()
    class Probe {
      @Inject(Transactions) transactions;
      intercept(invocation) {
        log.push([invocation.options, this.transactions.active]);
        return invocation.proceed();
      }
    }
    const At = (priority) =>
      defineInterceptor({ name: `At${priority}`, interceptor: Probe, priority, options: priority });
    @Stateless()
    class Service {
      @At(3000) @At(undefined) @At(10) async run() {}
    }
    await (await boot([Service])).get(Service).run();
    expect(log).toEqual([
      [10, false],
      [undefined, true],
      [3000, true],
    ]);
  });

  test("INT-4 a method's decorator replaces the same one on the class, and joins the others", async () => {
    const Late = (label) => defineInterceptor({ name: 'Late', interceptor: () => Recorder, options: label });
    @Bean()
    @Late('class')
    @Mark('B')
    class Service {
      @Late('method') own() {}
      plain() {}
    }
    const service = (await boot([Service])).get(Service);
    service.own();
    service.plain();
    expect(log).toEqual(['B:own', 'method:own', 'class:plain', 'B:plain']);
  });

  test('an interceptor that shares a name with another does not replace it', async () => {
    @Stateless()
    class Service {
      @Inject(Transactions) transactions;
      @Mark('Transactional') async run() {
        return this.transactions.active;
      }
    }
    expect(await (await boot([Service])).get(Service).run()).toBe(true);
    expect(log).toEqual(['Transactional:run']);
  });

  test('an overriding method keeps its interceptors unless its own class says otherwise', async () => {
    class Base {
      @Mark('A', 'base') run() {}
    }
    @Bean()
    class Silent extends Base {
      run() {
        super.run();
      }
    }
    @Bean()
    @Mark('A', 'own')
    class Loud extends Base {
      run() {}
    }
    for (const bean of (await boot([Silent, Loud])).get(all(Base))) bean.run();
    expect(log).toEqual(['base:run', 'own:run']);
  });

  test('INT-5 a dependent interceptor is one for each target, and ends with it', async () => {
    @Bean({ scope: 'dependent' })
    class Counter {
      calls = 0;
      intercept() {
        return ++this.calls;
      }
      @PreDestroy stop() {
        log.push(this.calls);
      }
    }
    const Counted = defineInterceptor({ name: 'Counted', interceptor: Counter });
    @Bean({ scope: 'dependent' })
    class Service {
      @Counted a() {}
      @Counted b() {}
    }
    const container = await boot([Service]);
    const [first, second] = [container.get(Service), container.get(Service)];
    expect([first.a(), first.b(), second.a()]).toEqual([1, 2, 1]);
    await container.close();
    expect(log).toEqual([1, 2]);
  });

  test('INT-6 data and arguments are shared along one call, and never between calls', async () => {
    const Outer = Around((call) => {
      log.push(call.data.size);
      call.data.set('user', 'ann');
      call.args = [call.args[0] * 2];
      return call.proceed();
    });
    const Inner = Around((call) => `${call.data.get('user')} ${call.proceed()}`);
    @Bean()
    class Service {
      @Outer @Inner run(value) {
        return value;
      }
    }
    const service = (await boot([Service])).get(Service);
    expect([service.run(1), service.run(2), log]).toEqual(['ann 2', 'ann 4', [0, 0]]);
  });

  test('INT-6 proceed can be skipped, or called again later', async () => {
    const Retry = Around((call) => call.proceed().catch(() => call.proceed()));
    @Bean()
    class Service {
      tries = 0;
      @Retry @Mark('A') async flaky() {
        if (++this.tries < 2) throw new Error('again');
        return this.tries;
      }
      @Around(() => 'cached') @Mark('B') skipped() {}
    }
    const service = (await boot([Service])).get(Service);
    expect([await service.flaky(), service.skipped(), log]).toEqual([2, 'cached', ['A:flaky', 'A:flaky']]);
  });

  test('INT-8 class-level interceptors wrap the life cycle, even with no hook', async () => {
    @Bean()
    class Watcher extends Recorder {
      aroundPostConstruct(call) {
        log.push(`${call.options} starts ${call.bean.name}`);
        return call.proceed();
      }
      aroundPreDestroy(call) {
        log.push(`${call.options} stops ${call.bean.name}`);
        return call.proceed();
      }
    }
    const Watched = (options) => defineInterceptor({ name: options, interceptor: Watcher, options });
    @Bean()
    @Watched('class')
    class Service {
      @Watched('method') run() {}
    }
    await (await boot([Service])).close();
    expect(log).toEqual(['class starts Service', 'class stops Service']);
  });

  test('INT-8 a bean whose start an interceptor fails gets no PreDestroy', async () => {
    @Bean()
    class Veto extends Recorder {
      aroundPostConstruct(call) {
        call.proceed();
        throw new Error('veto');
      }
    }
    @Bean()
    @defineInterceptor({ name: 'Veto', interceptor: Veto })
    class Service {
      @PostConstruct start() {
        log.push('start');
      }
      @PreDestroy stop() {
        log.push('stop');
      }
    }
    await expect(boot([Service])).rejects.toThrow('veto');
    expect(log).toEqual(['start']);
  });

  test('an interceptor that is no bean is a fault, and one needs a name', () => {
    @Bean()
    class Service {
      @defineInterceptor({ name: 'Timed', interceptor: token('Stopwatch') }) run() {}
    }
    expect(faultsOf([Service])).toMatchObject([{ code: 'BEAN_MISSING', path: ['Service, @Timed'] }]);
    expect(() => defineInterceptor({ interceptor: Recorder })).toThrow(fault('INVALID_OPTION', '"name"'));
  });

  test("E: another library's decorator keeps its metadata and the method's name, above or below", async () => {
    const Route = (path) => (method, context) => {
      context.metadata[context.name] = path;
      return Object.assign(
        {
          [context.name](...args) {
            return method.apply(this, args);
          },
        }[context.name],
        { path },
      );
    };
    @Bean()
    class Service {
      @Inject(Transactions) transactions;
      @Route('/a') @Transactional() async above() {
        return this.transactions.active;
      }
      @Transactional() @Route('/b') async below() {
        return this.transactions.active;
      }
    }
    const service = (await boot([Service])).get(Service);
    expect([service.above, service.below].map(({ name, path }) => [name, path])).toEqual([
      ['above', '/a'],
      ['below', '/b'],
    ]);
    expect(Service[Symbol.metadata]).toMatchObject({ above: '/a', below: '/b' });
    expect([await service.above(), await service.below()]).toEqual([true, true]);
  });
});

describe('decorators', () => {
  @Bean()
  class Greeter {
    #name = 'ann';
    greet() {
      return this.#name;
    }
    get name() {
      return this.#name;
    }
    set name(name) {
      this.#name = name;
    }
    shout() {
      return this.#name.toUpperCase();
    }
  }

  function wrapping(key, label, options = {}) {
    @Bean({ decorates: key, ...options })
    class Wrapper {
      @Inject(key) #inner;
      greet() {
        return `${label}(${this.#inner.greet()})`;
      }
    }
    return Wrapper;
  }

  test('CDI-44 what a decorator lacks falls through', async () => {
    const greeter = (await boot([Greeter, wrapping(Greeter, 'polite')])).get(Greeter);
    greeter.name = 'bob';
    expect([greeter.greet(), greeter.shout(), greeter.name]).toEqual(['polite(bob)', 'BOB', 'bob']);
    expect(greeter).toBeInstanceOf(Greeter);
  });

  test('CDI-44 CDI-9 it wraps values too, only those with its qualifiers, and is no candidate itself', async () => {
    const Voice = token('Voice');
    const voice = (name, qualifiers) => provide(Voice, { value: { greet: () => name }, qualifiers });
    const container = await boot([
      voice('plain'),
      voice('loud', ['loud']),
      wrapping(qualified(Voice, 'loud'), 'x', { provides: [Voice] }),
    ]);
    expect(container.get(all(Voice)).map((each) => each.greet())).toEqual(['plain', 'x(loud)']);
  });

  test('CDI-44 a decorator has no scope of its own, and needs something to wrap', () => {
    expect(faultsOf([Greeter, wrapping(Greeter, 'x', { scope: 'request' })])).toEqual([
      fault('BEAN_INVALID', 'decorator with a scope'),
    ]);
    expect(faultsOf([wrapping(token('Voice'), 'x')])).toEqual([fault('BEAN_MISSING', 'Voice')]);
  });

  test('CDI-45 the lowest priority is called first, and an inactive decorator not at all', async () => {
    const decorators = [
      wrapping(Greeter, 'b', { priority: 2 }),
      wrapping(Greeter, 'off', { profile: 'demo' }),
      wrapping(Greeter, 'a', { priority: 1 }),
    ];
    expect((await boot([Greeter, decorators])).get(Greeter).greet()).toBe('a(b(ann))');
  });

  test('CDI-45 decorators run inside the interceptors, unless their priority is negative', async () => {
    @Bean()
    class Service {
      @Around((call) => `intercepted(${call.proceed()})`) greet() {
        return 'ann';
      }
    }
    const container = await boot([Service, wrapping(Service, 'inner'), wrapping(Service, 'outer', { priority: -1 })]);
    expect(container.get(Service).greet()).toBe('outer(intercepted(inner(ann)))');
  });

  test("CDI-45 a decorator's other calls, and those it leaves running, are still intercepted", async () => {
    const later = gate();
    @Bean()
    @Mark('A')
    class Store {
      async load(again) {
        if (again) await this.load(false);
      }
      async save() {}
    }
    @Bean({ decorates: Store })
    class Cache {
      @Inject(Store) store;
      async load() {
        await this.store.save();
        await this.store.load(true);
        void later.opened.then(() => this.store.load(false));
      }
    }
    await (await boot([Store, Cache])).get(Store).load();
    expect(log.splice(0)).toEqual(['A:load', 'A:save', 'A:load']);
    later.open();
    await settled();
    expect(log).toEqual(['A:load']);
  });

  test('a decorator of a scoped bean is one for each instance', async () => {
    @Bean({ scope: 'request' })
    @Lock()
    class Visitor {
      greet() {
        return 'ann';
      }
    }
    @Bean({ decorates: Visitor })
    class Counting {
      calls = 0;
      greet() {
        return ++this.calls;
      }
    }
    const container = await boot([Visitor, Counting]);
    const twice = () => container.run(() => [container.get(Visitor).greet(), container.get(Visitor).greet()]);
    expect([await twice(), await twice()]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  test('a factory can decorate a function', async () => {
    const Double = token('Double');
    const logged = provide(token('Logged'), {
      decorates: Double,
      inject: [Double],
      factory: (inner) => (value) => `=${inner(value)}`,
    });
    expect((await boot([provide(Double, { value: (value) => value * 2 }), logged])).get(Double)(4)).toBe('=8');
  });
});
