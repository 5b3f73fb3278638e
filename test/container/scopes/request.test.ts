import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import {
  Bean,
  Inject,
  Observes,
  PostConstruct,
  PreDestroy,
  provide,
  qualified,
  Scope,
  ScopeContext,
  ScopeEvent,
  token,
  Transactions,
} from 'beanwright';
import { beforeEach, describe, expect, test } from 'vitest';
import { boot, fault, gate, settled } from '../boot.js';

let log;
beforeEach(() => void (log = []));

@Bean({ scope: 'request' })
class User {
  #name = 'nobody';
  roles = [];
  constructor() {
    log.push('new user');
  }
  get name() {
    return this.#name;
  }
  set name(name) {
    this.#name = name;
  }
  greet() {
    return `hello ${this.#name}`;
  }
  toJSON() {
    return this.#name;
  }
}

describe('the request scope', () => {
  test('D: CDI-21 it does not spread: one consumer serves 100 interleaved requests', async () => {
    @Bean({ scope: 'dependent' })
    class Helper {
      @Inject(User) user;
    }
    @Bean()
    class Service {
      @Inject(Helper) helper;
      @PostConstruct start() {
        log.push('service');
      }
      async who() {
        await settled();
        return this.helper.user.greet();
      }
    }
    const container = await boot([Service]);
    await container.run(() => container.get(Service));
    expect(log).toEqual(['service']);
    const names = Array.from({ length: 100 }, (_, index) => `u${index}`);
    const serve = (name) =>
      container.run(() => {
        container.get(User).name = name;
        return container.get(Service).who();
      });
    expect(await Promise.all(names.map(serve))).toEqual(names.map((name) => `hello ${name}`));
    expect(log).toEqual(['service', ...names.map(() => 'new user')]);
  });

  test.each(['returns', 'throws'])(
    'D: a product is disposed of once when the request %s, and never made again',
    async (ending) => {
      const Lease = token('Lease');
      const later = gate();
      const dispose = async () => {
        await settled();
        log.push('disposed');
      };
      const container = await boot([
        provide(Lease, { scope: 'request', factory: () => ({ use: () => log.push('used') }), dispose }),
      ]);
      const lease = container.get(Lease);
      let leftover;
      await container
        .run(() => {
          lease.use();
          leftover = later.opened.then(() => lease.use());
          if (ending === 'throws') throw new Error('no');
        })
        .catch(() => {});
      expect(log).toEqual(['used', 'disposed']);
      later.open();
      await expect(leftover).rejects.toEqual(fault('SCOPE_INACTIVE', 'its request has ended'));
      expect(log).toHaveLength(2);
    },
  );

  test('CDI-22 concurrent callers share one creation, and a failed one is tried again', async () => {
    let tries = 0;
    @Bean({ scope: 'request' })
    class Slow {
      @PostConstruct async start() {
        await settled();
        if ((this.id = ++tries) === 1) throw new Error('first');
      }
      async which() {
        return this.id;
      }
    }
    const container = await boot([Slow]);
    const slow = container.get(Slow);
    await container.run(async () => {
      expect((await Promise.allSettled([slow.which(), slow.which()])).map(({ reason }) => reason.message)).toEqual([
        'first',
        'first',
      ]);
      expect(await Promise.all([slow.which(), slow.which()])).toEqual([2, 2]);
    });
  });

  test('CDI-22 two creations that use each other do not deadlock', async () => {
    class Side {
      @PostConstruct async start() {
        await settled();
        log.push(await this.other.name());
      }
      async name() {
        return this.constructor.name;
      }
    }
    @Bean({ scope: 'request' })
    class Left extends Side {
      @Inject(() => Right) other;
    }
    @Bean({ scope: 'request' })
    class Right extends Side {
      @Inject(Left) other;
    }
    const container = await boot([Left]);
    await container.run(() => Promise.all([container.get(Left).name(), container.get(Right).name()]));
    expect(log).toEqual(['Left', 'Right']);
  });

  test('a synchronous use of a bean that has to be awaited needs resolve first', async () => {
    const Profile = token('Profile');
    const container = await boot([provide(Profile, { scope: 'request', factory: async () => ({ name: 'ann' }) })]);
    await expect(container.run(() => container.get(Profile).name)).rejects.toEqual(fault('BEAN_NOT_READY'));
    expect(await container.run(async () => (await container.resolve(Profile)).name)).toBe('ann');
  });

  test('CDI-31 consumers end first, and can use any bean while they do', async () => {
    @Bean()
    class Archive {
      write(line) {
        log.push(line);
      }
    }
    @Bean({ scope: 'request' })
    class Buffer {
      lines = [];
      @Inject(Archive) archive;
      @PreDestroy flush() {
        this.archive.write(this.lines.join());
      }
    }
    @Bean({ scope: 'request' })
    class Work {
      @Inject(Buffer) buffer;
      @PreDestroy stop() {
        this.buffer.lines.push('bye');
      }
    }
    const container = await boot([Work]);
    await container.run(() => container.resolve(Work));
    expect(log).toEqual(['bye']);
  });

  test('CDI-28 a hook gets a request, which ends with it', async () => {
    @Bean({ scope: 'request' })
    class Scratch {
      use() {
        log.push('used');
      }
      @PreDestroy stop() {
        log.push('ended');
      }
    }
    @Bean()
    class Seeder {
      @Inject(Scratch) scratch;
      @PostConstruct async seed() {
        await settled();
        this.scratch.use();
      }
    }
    await boot([Seeder]);
    expect(log).toEqual(['used', 'ended']);
  });

  test('CDI-29 each run starts empty, and leaves the one around it alone', async () => {
    const container = await boot([User]);
    const user = container.get(User);
    await container.run(async () => {
      user.name = 'ann';
      expect(await container.run(() => user.name)).toBe('nobody');
      expect(user.name).toBe('ann');
    });
  });

  test('CDI-30 a scope announces its opening and its end', async () => {
    @Bean({ scope: 'request' })
    class Scratch {
      @PreDestroy stop() {
        log.push('destroyed');
      }
    }
    @Bean()
    class Watcher {
      @Observes(ScopeEvent, { qualifiers: ['request'] }) hear({ phase }) {
        log.push(phase);
      }
    }
    const container = await boot([Watcher, Scratch]);
    await container.run(() => container.resolve(Scratch));
    await expect(container.run(() => {}, { conversation: 'unknown' })).rejects.toEqual(fault('SCOPE_EXPIRED'));
    expect(log).toEqual(['opened', 'closing', 'destroyed', 'closed']);
  });

  test('run takes ready-made instances', async () => {
    const container = await boot([User]);
    const values = [provide(User, { value: { greet: () => 'hello job' } })];
    expect(await container.run(() => container.get(User).greet(), { values })).toBe('hello job');
    await expect(container.run(() => {}, { values: [provide(Transactions, { value: {} })] })).rejects.toEqual(
      fault('INVALID_OPTION'),
    );
    await expect(container.run()).rejects.toEqual(fault('INVALID_OPTION', 'a function'));
  });
});

describe('proxies', () => {
  test('CDI-23 methods, accessors, properties and private fields all reach the instance', async () => {
    const container = await boot([User]);
    const user = container.get(User);
    const { greet } = user;
    await container.run(() => {
      user.name = 'ann';
      user.roles.push('admin');
      user.extra = 1;
      expect([greet(), JSON.stringify(user), 'extra' in user, Object.fromEntries(Object.entries(user))]).toEqual([
        'hello ann',
        '"ann"',
        true,
        { roles: ['admin'], extra: 1 },
      ]);
    });
  });

  test('a proxy can stand for a built-in collection', async () => {
    const Cache = token('Cache');
    const container = await boot([provide(Cache, { scope: 'request', factory: () => new Map() })]);
    const cache = container.get(Cache);
    expect(
      await container.run(() => {
        cache.set('a', 1);
        return [cache.size, ...cache];
      }),
    ).toEqual([1, ['a', 1]]);
  });

  test('D: CDI-21 with no request, looking is harmless and calling names the bean and the scope', async () => {
    const container = await boot([User]);
    const user = container.get(User);
    await container.run(() => JSON.stringify(user));
    log.length = 0;
    expect(inspect({ user })).toBe('{ user: [User, request-scoped] }');
    expect([''.concat(user), JSON.stringify(user), user.constructor === User, user instanceof User]).toEqual([
      '[User, request-scoped]',
      '{}',
      true,
      true,
    ]);
    expect((await (async () => user)()) === user).toBe(true);
    expect(log).toEqual([]);
    expect(() => user.greet()).toThrow(fault('SCOPE_INACTIVE', 'User is request-scoped, and no request is active'));
    await container.close();
    expect(() => user.greet()).toThrow(fault('CONTAINER_CLOSED'));
  });
});

test('the transaction scope has one instance for each real transaction', async () => {
  let made = 0;
  @Bean({ scope: 'transaction' })
  class Unit {
    id = ++made;
    @PreDestroy stop() {
      log.push(`end ${this.id}`);
    }
  }
  const container = await boot([Unit]);
  const [transactions, unit] = [container.get(Transactions), container.get(Unit)];
  await transactions.run(async () => {
    log.push(unit.id);
    await transactions.run({ propagation: 'REQUIRES_NEW' }, () => log.push(unit.id));
    await transactions.run(() => log.push(unit.id));
  });
  expect(log).toEqual([1, 2, 'end 2', 1, 'end 1']);
  expect(() => unit.id).toThrow(fault('SCOPE_INACTIVE', '@Transactional'));
});

test('a scope of your own', async () => {
  @Bean({ qualifiers: ['tenant'] })
  class TenantScope extends Scope {
    storage = new AsyncLocalStorage();
    advice = 'Pick a tenant.';
    current() {
      return this.storage.getStore();
    }
  }
  @Bean({ scope: 'tenant' })
  class Quota {
    used = 0;
    @PreDestroy async stop() {
      await settled();
      log.push(this.used);
    }
  }
  const container = await boot([TenantScope, Quota]);
  const { storage } = container.get(qualified(TenantScope, 'tenant'));
  const [first, second] = [new ScopeContext(), new ScopeContext()];
  const use = (context) => storage.run(context, () => ++container.get(Quota).used);
  expect([use(first), use(second), use(first)]).toEqual([1, 1, 2]);
  void first.end();
  await first.end();
  expect(log).toEqual([2]);
  expect(() => use(first)).toThrow(fault('SCOPE_INACTIVE', 'its tenant has ended'));
  expect(() => use(undefined)).toThrow('Pick a tenant.');
});
