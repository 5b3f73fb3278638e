import {
  Bean,
  Container,
  createContainer,
  defineApp,
  Events,
  Inject,
  lazy,
  Logger,
  Observes,
  PostConstruct,
  PreDestroy,
  provide,
  Shutdown,
  Startup,
  token,
} from 'beanwright';
import { describe, expect, test } from 'vitest';
import { boot, fault, faultsOf, gate, settled } from '../boot.js';

/** A superclass whose async hooks write to `log`. */
function logging(log) {
  return class {
    @PostConstruct async start() {
      await settled();
      log.push(`start ${this.constructor.name}`);
    }
    @PreDestroy async stop() {
      await settled();
      log.push(`stop ${this.constructor.name}`);
    }
  };
}

describe('order', () => {
  test('CDI-12 constructor, fields, setters, PostConstruct; then PreDestroy, dispose, dependents', async () => {
    const log = [];
    @Bean({ scope: 'dependent' })
    class Part {
      @PreDestroy stop() {
        log.push('part');
      }
    }
    class Whole {
      constructor() {
        log.push(`constructor ${this.field}`);
      }
      @Inject(Events) set #events(_) {
        log.push(`setter ${this.field.constructor.name}`);
      }
      @Inject(Part) field;
      @PostConstruct start() {
        log.push('start');
      }
      @PreDestroy stop() {
        log.push('stop');
      }
    }
    await (await boot([provide(Whole, { class: Whole, dispose: () => log.push('dispose') })])).close();
    expect(log).toEqual(['constructor undefined', 'setter Part', 'start', 'stop', 'dispose', 'part']);
  });

  test.each([
    ['D: injection', (B) => ({ inject: [B] })],
    ['EJB-12 dependsOn', (B) => ({ dependsOn: [B] })],
    ['lazy', (B) => ({ inject: [lazy(B)] })],
  ])('%s: what is used starts first and stops last', async (_, options) => {
    const log = [];
    @Bean()
    class B extends logging(log) {}
    @Bean(options(B))
    class A extends logging(log) {}
    await (await boot([A, B])).close();
    expect(log).toEqual(['start B', 'start A', 'stop A', 'stop B']);
  });

  test('EJB-12 only an application bean can be depended on', () => {
    @Bean({ scope: 'request' })
    class Brief {}
    @Bean({ dependsOn: [Brief] })
    class Lasting {}
    expect(faultsOf([Lasting])).toEqual([fault('BEAN_INVALID', 'cannot start first')]);
  });

  test('CDI-30 Startup follows every hook, and Shutdown precedes them', async () => {
    const log = [];
    @Bean()
    class Watcher {
      @Observes(Startup) async up() {
        await settled();
        log.push('Startup');
      }
      @Observes(Shutdown) async down() {
        await settled();
        log.push('Shutdown');
      }
    }
    @Bean()
    class Last extends logging(log) {}
    const container = await boot([Watcher, Last]);
    log.push('booted');
    await container.close();
    expect(log).toEqual(['start Last', 'Startup', 'booted', 'Shutdown', 'stop Last']);
  });
});

describe('failure', () => {
  test('D: EJB-13 INT-8 a failed boot destroys what had started, but not the bean that failed', async () => {
    const log = [];
    @Bean()
    class B extends logging(log) {}
    @Bean({ scope: 'dependent' })
    class Part extends logging(log) {}
    @Bean({ inject: [B, Part] })
    class A extends logging(log) {
      async start() {
        throw new Error('no');
      }
    }
    await expect(boot([A])).rejects.toMatchObject({ faults: [fault('BEAN_FAILED', 'A failed to start: no')] });
    expect(log).toEqual(['start B', 'start Part', 'stop Part', 'stop B']);
  });

  test('an observer of Startup can fail the boot', async () => {
    const log = [];
    @Bean()
    class Check extends logging(log) {
      @Observes(Startup) verify() {
        throw new Error('stale');
      }
    }
    await expect(boot([Check])).rejects.toThrow('failed to observe Startup: stale');
    expect(log).toEqual(['start Check', 'stop Check']);
  });

  test('a product is disposed of when its decorator fails', async () => {
    const Pool = token('Pool');
    const disposed = [];
    @Bean({ decorates: Pool })
    class Broken {
      constructor() {
        throw new Error('no');
      }
    }
    await expect(
      boot([Broken, provide(Pool, { factory: () => ({ id: 1 }), dispose: (pool) => disposed.push(pool) })]),
    ).rejects.toThrow('Broken failed');
    expect(disposed).toEqual([{ id: 1 }]);
  });

  test('CDI-13 an error in creation reaches the caller; one in destruction is logged and stops nothing', async () => {
    const log = [];
    const error = new Error('no');
    @Bean({ scope: 'dependent' })
    class Unmakeable {
      constructor() {
        throw error;
      }
    }
    @Bean()
    class First extends logging(log) {}
    @Bean()
    class Second {
      @PreDestroy async stop() {
        throw error;
      }
    }
    const container = await boot([Unmakeable, First, Second]);
    await expect(container.resolve(Unmakeable)).rejects.toBe(error);
    await container.close();
    expect(log).toContain('stop First');
    expect(container.logged).toMatchObject([{ level: 'error', bean: 'Second', err: error }]);
  });
});

describe('beans asked for during the boot', () => {
  test('EJB-11 concurrent callers wait for one creation', async () => {
    const log = [];
    @Bean()
    class Slow {
      @PostConstruct async start() {
        await settled();
        this.ready = true;
        log.push('built');
      }
    }
    @Bean()
    class Early {
      @Inject(Container) container;
      @PostConstruct async start() {
        await Promise.all([1, 2].map(async () => log.push((await this.container.resolve(Slow)).ready)));
      }
    }
    await boot([Early, Slow]);
    expect(log).toEqual(['built', true, true]);
  });

  test('EJB-11 the boot waits for a creation that a hook did not await', async () => {
    @Bean()
    class Slow {
      @PostConstruct async start() {
        await settled();
        this.ready = true;
      }
    }
    @Bean()
    class Early {
      @Inject(Container) container;
      @PostConstruct start() {
        void this.container.resolve(Slow);
      }
    }
    expect((await boot([Early, Slow])).get(Slow).ready).toBe(true);
  });

  test('EJB-11 background work waits for the bean whose turn it is', async () => {
    const starting = gate();
    @Bean()
    class Slow {
      @PostConstruct async start() {
        starting.open();
        await settled();
        this.ready = true;
      }
    }
    @Bean()
    class Early {
      @Inject(Container) container;
      @PostConstruct start() {
        this.seen = starting.opened.then(async () => (await this.container.resolve(Slow)).ready);
      }
    }
    expect(await (await boot([Early, Slow])).get(Early).seen).toBe(true);
  });

  test.each(['fire', 'fireAsync'])('a hook can await %s, though the observer needs its bean', async (fire) => {
    class Seeded {
      heard = 0;
    }
    @Bean()
    class Seeder {
      @Inject(Events) events;
      event = new Seeded();
      @PostConstruct async seed() {
        await settled();
        await this.events[fire](this.event);
      }
    }
    @Bean({ inject: [Seeder] })
    class Index {
      @Observes(Seeded, { async: fire === 'fireAsync' }) hear(event) {
        event.heard++;
      }
    }
    expect((await boot([Seeder, Index])).get(Seeder).event.heard).toBe(1);
  });

  test('a factory that asks for its own product fails, and does not hang', async () => {
    const Loop = token('Loop');
    const factory = async (self) => {
      await settled();
      return self.resolve();
    };
    await expect(boot([provide(Loop, { inject: [lazy(Loop)], factory })])).rejects.toMatchObject({
      faults: [fault('BEAN_CYCLE')],
    });
  });
});

describe('CDI-24 cycles', () => {
  test('through fields: every field is set before any hook runs', async () => {
    const seen = [];
    @Bean()
    class A {
      @Inject(() => B) other;
      @PostConstruct async start() {
        seen.push(this.other.other === this);
      }
    }
    @Bean()
    class B {
      @Inject(A) other;
      @PostConstruct start() {
        seen.push(this.other.other === this);
      }
    }
    await boot([A]);
    expect(seen).toEqual([true, true]);
  });

  test('through a field, a constructor and a dependent bean', async () => {
    @Bean()
    class A {
      @Inject(() => B) b;
      @Inject(() => A) self;
    }
    @Bean({ inject: [() => Link] })
    class B {
      constructor(link) {
        this.link = link;
      }
    }
    @Bean({ scope: 'dependent' })
    class Link {
      @Inject(A) a;
    }
    const a = (await boot([B])).get(A);
    expect(a.b.link.a).toBe(a);
    expect(a.self).toBe(a);
  });

  test('D: through constructors and a proxy', async () => {
    @Bean({ inject: [() => Pong] })
    class Ping {
      constructor(pong) {
        this.pong = pong;
      }
      hit(left) {
        return left ? `ping ${this.pong.hit(left - 1)}` : 'out';
      }
    }
    @Bean({ scope: 'request', inject: [Ping] })
    class Pong {
      constructor(ping) {
        this.ping = ping;
      }
      hit(left) {
        return `pong ${this.ping.hit(left)}`;
      }
    }
    const container = await boot([Ping]);
    expect(await container.run(() => container.get(Ping).hit(2))).toBe('ping pong ping pong out');
  });
});

describe('closing', () => {
  test('waits for running requests, refuses new ones, and happens once', async () => {
    const log = [];
    const finish = gate();
    @Bean()
    class Service extends logging(log) {}
    const container = await boot([Service]);
    const running = container.run(async () => {
      await finish.opened;
      log.push(await container.run(() => 'nested'));
    });
    const closing = container.close();
    expect(container.close()).toBe(closing);
    await expect(container.run(() => {})).rejects.toEqual(fault('CONTAINER_CLOSED'));
    await settled();
    finish.open();
    await Promise.all([running, closing]);
    expect(log).toEqual(['start Service', 'nested', 'stop Service']);
    expect(() => container.get(Service)).toThrow(fault('CONTAINER_CLOSED'));
  });

  test('names the work that outlasts the grace period', async () => {
    const container = await boot([]);
    void container.run(function importRows() {
      return gate().opened;
    });
    await container.close({ graceMs: 0 });
    expect(container.logged).toMatchObject([{ level: 'warn', unfinished: ['the request importRows'] }]);
  });

  test('destroys a bean that was still being resolved', async () => {
    const log = [];
    @Bean({ scope: 'dependent' })
    class Part extends logging(log) {}
    const container = await boot([Part]);
    await Promise.all([container.resolve(Part), container.close()]);
    expect(log).toEqual(['start Part', 'stop Part']);
  });

  test('`await using` closes', async () => {
    const log = [];
    @Bean()
    class Service extends logging(log) {}
    {
      await using container = await createContainer(defineApp({ beans: [Service], configFiles: [] }));
      expect(container.get(Container)).toBe(container);
    }
    expect(log).toEqual(['start Service', 'stop Service']);
  });
});

test('two loggers are ambiguous, though no bean injects one', () => {
  const loggers = [provide(Logger, { value: {} }), provide(Logger, { value: {} })];
  expect(faultsOf(loggers)).toEqual([fault('BEAN_AMBIGUOUS', 'Logger')]);
});

test('two containers of one application share nothing', async () => {
  class Ping {}
  @Bean({ scope: 'request' })
  class Visitor {
    name = 'ann';
  }
  @Bean()
  class Counter {
    count = 0;
    @Inject(Visitor) visitor;
    @Observes(Ping) hear() {
      this.count++;
    }
  }
  const app = defineApp({ beans: [Counter], configFiles: [] });
  const [first, second] = await Promise.all([createContainer(app), createContainer(app)]);
  await first.get(Events).fire(new Ping());
  await expect(first.run(() => second.get(Counter).visitor.name)).rejects.toEqual(fault('SCOPE_INACTIVE'));
  expect(first.get(Counter).count).toBe(1);
  await first.close();
  expect(second.get(Counter).count).toBe(0);
  await second.close();
});
