import { compile, insert, start, useDatabase } from './rig.js';
import { forwardRef, Inject, Injectable, Module, Scope, SetMetadata } from '@nestjs/common';
import { LazyModuleLoader, ModuleRef } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { Lock, Observes, PostConstruct, Startup, Transactional, Transactions } from 'beanwright';
import { defineJob, Handles, Jobs, jobs, Scheduled } from 'beanwright/jobs';
import { BeanwrightModule } from 'beanwright/nest';
import { DataSource } from 'beanwright/postgres';
import { describe, expect, test, vi } from 'vitest';

const database = useDatabase();

class Writer {
  constructor(readonly db: DataSource) {}

  @Transactional()
  async write(...numbers) {
    for (const n of numbers) await insert(this.db, n);
  }

  @Transactional()
  writeByField = async (...numbers) => {
    for (const n of numbers) await insert(this.db, n);
  };
}

const asClass = (scope) => {
  @Injectable({ scope })
  class Provider extends Writer {
    constructor(db: DataSource) {
      super(db);
    }
  }
  return { provide: Writer, useClass: Provider };
};
const asFactory = (scope) => ({ provide: Writer, scope, inject: [DataSource], useFactory: (db) => new Writer(db) });

@Injectable()
class Consumer {
  constructor(readonly writer: Writer) {}
}

/** A writer whose method ran in another application's transaction, or in none, would leave its first row. */
async function expectAtomic(writer, n) {
  for (const method of ['write', 'writeByField'])
    await expect(writer[method](n, n)).rejects.toMatchObject({ code: '23505' });
  expect(await database.items()).not.toContain(n);
  await writer.write(n);
  expect(await database.items()).toContain(n);
}

describe('beside a second application', () => {
  const twice = async (make) => [await make(), await make()];

  test.each(
    ['DEFAULT', 'TRANSIENT', 'REQUEST'].flatMap((scope) => [
      { scope, kind: 'class', make: asClass },
      { scope, kind: 'factory', make: asFactory },
    ]),
  )('a $kind of scope $scope has its own transactions', async ({ scope, make }) => {
    const apps = await twice(() =>
      compile({ imports: [database.module()], providers: [make(Scope[scope]), Consumer] }),
    );
    for (const [index, app] of apps.entries()) {
      await expectAtomic(await app.resolve(Writer), index);
      await expectAtomic((await app.resolve(Consumer)).writer, index + 10);
    }
  });

  test('so has a provider that is built before the container, and one in a cycle', async () => {
    @Injectable()
    class Left {
      constructor(@Inject(forwardRef(() => Right)) readonly right) {}
      @Transactional() async ask(transactions) {
        return transactions.active;
      }
    }
    @Injectable()
    class Right {
      constructor(@Inject(forwardRef(() => Left)) readonly left) {}
      @Transactional() async ask(transactions) {
        return transactions.active;
      }
    }
    const apps = await twice(() => compile({ imports: [database.module()], providers: [Left, Right] }));
    const { right } = apps[0].get(Left);
    for (const provider of [right, right.left])
      expect(await Promise.all(apps.map((app) => provider.ask(app.get(Transactions))))).toEqual([true, false]);
  });

  test('so has a provider of a lazy module', async () => {
    @Module({ providers: [asClass(Scope.DEFAULT)] })
    class Lazy {}
    const [app] = await twice(() => start({ imports: [database.module()] }));
    await expectAtomic((await app.get(LazyModuleLoader).load(() => Lazy)).get(Writer), 1);
  });

  test('so has an object from moduleRef.create', async () => {
    @Injectable()
    class Maker {
      constructor(readonly moduleRef: ModuleRef) {}
    }
    const [app] = await twice(() => start({ imports: [database.module()], providers: [Maker] }));
    await expectAtomic(await app.get(Maker).moduleRef.create(asClass(Scope.DEFAULT).useClass), 1);
  });

  test('closing one leaves the other at work, and refuses its own providers', async () => {
    const [first, second] = await twice(() =>
      start({ imports: [database.module()], providers: [asFactory(undefined)] }),
    );
    await first.close();
    await expect(first.get(Writer).write(1)).rejects.toMatchObject({ code: 'CONTAINER_CLOSED' });
    await expectAtomic(second.get(Writer), 1);
  });
});

test('a value serves one application after another', async () => {
  class Asker {
    @Transactional() async ask(transactions) {
      return transactions?.active;
    }
  }
  const useValue = new Asker();
  for (let round = 0; round < 2; round++) {
    const app = await start({ imports: [database.module()], providers: [{ provide: Asker, useValue }] });
    expect(await useValue.ask(app.get(Transactions))).toBe(true);
    await app.close();
  }
  expect(await useValue.ask(undefined)).toBeUndefined();
});

test('every hook can write, also in a global module that is imported first', async () => {
  const hooks = [
    'onModuleInit',
    'onApplicationBootstrap',
    'onModuleDestroy',
    'beforeApplicationShutdown',
    'onApplicationShutdown',
  ];
  const useFactory = (writer) =>
    Object.fromEntries(hooks.map((hook, n) => [hook, vi.fn().mockImplementationOnce(() => writer.write(n))]));
  const providers = [asClass(Scope.DEFAULT), { provide: 'hooks', inject: [Writer], useFactory }];
  const app = await start({ imports: [{ module: class Early {}, global: true, providers }, database.module()] });
  await app.close();
  expect(await database.items()).toEqual([0, 1, 2, 3, 4]);
});

test('a running transaction finishes before the module of an ORM ends its client', async () => {
  const log = [];
  const providers = [{ provide: 'orm', useValue: { onApplicationShutdown: () => log.push('client ended') } }];
  const app = await start({ imports: [{ module: class Orm {}, providers }, database.module()] });
  const write = () => insert(app.get(DataSource), 1);
  const running = app.get(Transactions).run(() => write().then(() => log.push('written')));
  await Promise.all([app.close(), running]);
  expect([log.slice(0, 2), await database.items()]).toEqual([['written', 'client ended'], [1]]);
});

test('a GraphQL resolver stays the class that its decorators have seen, and its async fields have transactions', async () => {
  let seen;
  const Query = (prototype, name, descriptor) => {
    seen = prototype.constructor;
    SetMetadata('graphql:resolver_type', 'Query')(prototype, name, descriptor);
  };
  @Injectable()
  @Transactional()
  class Resolver {
    constructor(readonly transactions: Transactions) {}
    load = async () => this.transactions.active;
    @Query posts() {}
  }
  const app = await start({ imports: [database.module()], providers: [Resolver] });
  expect(app.get(Resolver).constructor).toBe(seen);
  expect(await app.get(Resolver).load()).toBe(true);
});

describe('an event listener', () => {
  @Injectable()
  class Listener {
    constructor(readonly db: DataSource) {}

    @OnEvent('above')
    @Transactional()
    async above(...numbers) {
      for (const n of numbers) await insert(this.db, n);
    }

    @Transactional()
    @OnEvent('below')
    async below(...numbers) {
      for (const n of numbers) await insert(this.db, n);
    }
  }

  test.each(['above', 'below'])('with @OnEvent %s is atomic, and joins whoever awaits it', async (event) => {
    const metadata = { imports: [database.module(), EventEmitterModule.forRoot()], providers: [Listener] };
    const app = await start(metadata, (builder) => builder.setLogger({ log() {}, warn() {}, error() {} }));
    const emit = (...numbers) => app.get(EventEmitter2).emitAsync(event, ...numbers);
    await emit(1, 1);
    await emit(2);
    // Nest swallows the listener's error, but not the rollback.
    await expect(app.get(Transactions).run(() => emit(3, 3))).rejects.toMatchObject({ code: 'TX_ROLLED_BACK' });
    expect(await database.items()).toEqual([2]);
  });
});

describe('jobs', () => {
  const Write = defineJob<number>('write');

  @Injectable()
  class Orders {
    constructor(
      readonly jobs: Jobs,
      readonly db: DataSource,
    ) {}

    @Transactional()
    async place(n, fails = false) {
      await this.jobs.enqueue(Write, n);
      if (fails) throw new Error('declined');
    }

    @Handles(Write)
    async write(n) {
      await insert(this.db, n);
    }
  }

  test('a provider enqueues in its transaction, and handles', async () => {
    const module = BeanwrightModule.forRootAsync({ useFactory: () => ({ beans: [database.source(), jobs()] }) });
    const app = await start({ imports: [module], providers: [Orders, { provide: 'alias', useExisting: Orders }] });
    await expect(app.get(Orders).place(1, true)).rejects.toThrow('declined');
    await app.get(Orders).place(2);
    await expect.poll(database.items, { timeout: 30_000 }).toEqual([2]);
  });

  test('a schedule runs, and at shutdown finishes before its provider is destroyed, with no run after it', async () => {
    const steps = [];
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    @Injectable()
    class Reports {
      @Scheduled('* * * * * *')
      async send() {
        steps.push('began');
        await pause(1200);
        steps.push('ended');
      }

      async onModuleDestroy() {
        steps.push('destroyed');
        await pause(200);
      }
    }
    const app = await start({ imports: [database.module(jobs())], providers: [Reports] });
    await expect.poll(() => steps.at(-1), { timeout: 30_000 }).toBe('began');
    await app.close();
    expect(steps.slice(-3)).toEqual(['began', 'ended', 'destroyed']);
  });

  test.each(['REQUEST', 'TRANSIENT'])('a handler of scope %s is refused', async (scope) => {
    const providers = [{ provide: Orders, useClass: Orders, scope: Scope[scope] }];
    const app = await compile({ imports: [database.module(jobs())], providers });
    vi.spyOn(app, 'close').mockResolvedValue();
    await expect(app.init()).rejects.toThrow(/BEAN_INVALID: Orders.write has @Handles, but Nest has no single Orders/);
  });
});

test.each([
  ['Lock', Lock()],
  ['PostConstruct', PostConstruct()],
  ['Observes', Observes(Startup)],
])('@%s, which only a bean gets, is refused on a provider', async (name, decorator) => {
  @Injectable()
  class Cache {
    @decorator async fill() {}
  }
  await expect(compile({ imports: [database.module()], providers: [Cache] })).rejects.toThrow(
    `BEAN_INVALID: Nest builds Cache, so Beanwright's @${name} on fill would do nothing`,
  );
});
