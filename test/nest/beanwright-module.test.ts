import { compile, start, useDatabase } from './rig.js';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Inject, Injectable, Module, Optional } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule, OnEvent } from '@nestjs/event-emitter';
import { Bean, Container, defineApp, PreDestroy, provide, Transactional, Transactions } from 'beanwright';
import { BeanwrightModule } from 'beanwright/nest';
import { DataSource, dataSource } from 'beanwright/postgres';
import { describe, expect, onTestFinished, test, vi } from 'vitest';

const database = useDatabase();

abstract class Mailer {
  abstract send(): string;
}

@Bean()
class SmtpMailer extends Mailer {
  send() {
    return 'smtp';
  }
}

@Bean({ inject: [Mailer] })
class Receipts {
  constructor(readonly mailer: Mailer) {}
}

@Injectable()
class Orders {
  constructor(
    readonly mailer: Mailer,
    readonly receipts: Receipts,
  ) {}
}

const forRoot = (...beans) => BeanwrightModule.forRoot({ beans });

describe('forRoot', () => {
  test('lets any module inject beans by class, and takes the result of defineApp', async () => {
    @Module({ providers: [Orders] })
    class Feature {}
    const app = await start({
      imports: [Feature, BeanwrightModule.forRoot(defineApp({ beans: [SmtpMailer, Receipts] }))],
    });
    expect(app.get(Orders).mailer).toBe(app.get(Container).get(SmtpMailer));
    expect(app.get(Orders).receipts).toBe(app.get(Receipts));
  });

  test('gives each consumer its own dependent bean, and lets Nest scan a scoped one', async () => {
    @Bean({ scope: 'dependent' })
    class Draft {}
    @Bean({ scope: 'request' })
    class Basket {
      add() {}
    }
    const providers = ['a', 'b'].map((name) => ({ provide: name, inject: [Draft], useFactory: (draft) => draft }));
    const app = await start({ imports: [forRoot(Draft, Basket), EventEmitterModule.forRoot()], providers });
    expect(app.get('a')).toBeInstanceOf(Draft);
    expect(app.get('a')).not.toBe(app.get('b'));
  });

  test('a class with no single bean fails the boot only if it is needed, and the container is then closed', async () => {
    const ended = vi.fn();
    @Bean()
    class OtherMailer extends Mailer {
      send = () => 'other';
      @PreDestroy() end() {
        ended();
      }
    }
    @Injectable()
    class Lenient {
      constructor(@Optional() readonly mailer: Mailer) {}
    }
    @Injectable()
    class ByProperty {
      @Inject(Mailer) mailer;
    }
    const imports = [forRoot(SmtpMailer, OtherMailer)];
    expect((await start({ imports, providers: [Lenient] })).get(Lenient).mailer).toBeUndefined();
    await expect(compile({ imports, providers: [ByProperty] })).rejects.toMatchObject({ code: 'BEAN_AMBIGUOUS' });
    expect(ended).toHaveBeenCalledOnce();
  });

  test('a bean that answers to two classes is one provider to Nest', async () => {
    const heard = vi.fn();
    @Bean()
    class Listening extends Mailer {
      send = () => '';
      @OnEvent('paid') onPaid() {
        heard();
      }
    }
    const app = await start({ imports: [forRoot(Listening), EventEmitterModule.forRoot()] });
    await app.get(EventEmitter2).emitAsync('paid');
    expect(heard).toHaveBeenCalledOnce();
  });

  test("only warns of a line in the service's own .env, unless configFiles names that", async () => {
    const [before, folder] = [process.cwd(), mkdtempSync(join(tmpdir(), 'beanwright-'))];
    onTestFinished(() => (process.chdir(before), rmSync(folder, { recursive: true })));
    process.chdir(folder);
    writeFileSync('.env', 'PORT=1\nPORT=2\n');
    const logger = { log() {}, warn: vi.fn(), error() {} };
    await start({ imports: [forRoot()] }, (builder) => builder.setLogger(logger));
    expect(logger.warn.mock.calls[0][0]).toMatch(/\.env, line 2.*configFiles: \[\]/);
    const imports = [BeanwrightModule.forRoot({ beans: [], configFiles: ['.env'] })];
    await expect(compile({ imports })).rejects.toThrow('CONFIG_FILE_INVALID');
  });

  test("logs through Nest's logger", async () => {
    const logger = { log() {}, warn() {}, error: vi.fn() };
    const app = await start({ imports: [forRoot()] }, (builder) => builder.setLogger(logger));
    const transactions = app.get(Transactions);
    await transactions.run(() => transactions.afterCommit(() => Promise.reject(new Error('no mail'))));
    expect(logger.error.mock.calls[0]).toEqual(
      expect.arrayContaining([expect.stringContaining('no mail'), 'Beanwright']),
    );
  });

  test.each([
    ['a fault in the beans', () => [forRoot(Receipts)], /BOOT_FAILED.*nothing provides Mailer/s],
    ['a misspelt option', () => [BeanwrightModule.forRoot({ bean: [] } as never)], /forRoot\(\) has no option "bean"/],
    ['the bare module', () => [BeanwrightModule], /imported as it is/],
    ['two imports', () => [forRoot(), forRoot()], /imported twice/],
    ['no source', () => [BeanwrightModule.forRootAsync({})], /exactly one of useFactory/],
    ['a factory with no result', () => [BeanwrightModule.forRootAsync({ useFactory: vi.fn() })], /must be an object/],
  ])('refuses %s', async (_, imports, message) => {
    await expect(async () => compile({ imports: imports() })).rejects.toThrow(message);
  });
});

describe('forRootAsync', () => {
  @Injectable()
  class Settings {
    async create() {
      return { beans: [database.source(), SmtpMailer, Receipts] };
    }
  }
  @Module({ providers: [Settings], exports: [Settings] })
  class SettingsModule {}

  test.each([
    ['useFactory', { imports: [SettingsModule], inject: [Settings], useFactory: (settings) => settings.create() }],
    ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
    ['useClass', { useClass: Settings }],
  ])('takes %s', async (_, source) => {
    const module = BeanwrightModule.forRootAsync({ ...source, exports: [Mailer, Receipts] });
    const app = await start({ imports: [module], providers: [Orders] });
    expect(app.get(Orders).mailer.send()).toBe('smtp');
    expect((await app.get(DataSource).query('select 1 as n')).rows).toEqual([{ n: 1 }]);
  });

  test('says so if a provider needs a data source and there is none', async () => {
    const imports = [BeanwrightModule.forRootAsync({ useFactory: () => ({ beans: [] }) })];
    await start({ imports });
    const providers = [{ provide: 'orm', inject: [DataSource], useFactory: (db) => db }];
    await expect(compile({ imports, providers })).rejects.toThrow('BEAN_MISSING: nothing provides DataSource');
  });
});

describe('overrideProvider', () => {
  const metadata = { imports: [forRoot(SmtpMailer, Receipts)], providers: [Orders] };

  test('with a value reaches providers and beans alike', async () => {
    const fake = { send: () => 'fake' };
    const app = await start(metadata, (builder) => builder.overrideProvider(Mailer).useValue(fake));
    expect([app.get(Orders).mailer, app.get(Receipts).mailer]).toEqual([fake, fake]);
  });

  test('with a value for the data source opens no connection', async () => {
    const imports = [forRoot(dataSource({ url: undefined }))];
    const fake = { query: vi.fn() };
    const app = await start({ imports }, (builder) => builder.overrideProvider(DataSource).useValue(fake));
    expect(app.get(Container).get(DataSource)).toBe(fake);
  });

  test('with a class or a factory works, unless a bean would keep the real one', async () => {
    const factory = () => 'fake';
    const app = await start(metadata, (builder) => builder.overrideProvider(Receipts).useFactory({ factory }));
    expect(app.get(Orders).receipts).toBe('fake');
    await expect(compile(metadata, (builder) => builder.overrideProvider(Mailer).useClass(class {}))).rejects.toThrow(
      'the bean Receipts would still get the real one',
    );
  });

  test('gives the replacement of a provider its transactions', async () => {
    @Injectable()
    class Replacement {
      constructor(readonly transactions: Transactions) {}
      @Transactional() async ask() {
        return this.transactions.active;
      }
    }
    await start({ imports: [forRoot()] });
    const app = await start(metadata, (builder) => builder.overrideProvider(Orders).useClass(Replacement));
    expect(await app.get(Orders).ask()).toBe(true);
  });
});

test('a transactional provider in an application without the module is pointed out once, but not to a unit test', async () => {
  const warn = vi.spyOn(console, 'warn').mockReturnValue();
  onTestFinished(() => warn.mockRestore());
  @Injectable()
  class Seeder {
    @Transactional() async onModuleInit() {}
  }
  await new Seeder().onModuleInit();
  expect(warn).not.toHaveBeenCalled();

  @Module({ providers: [Seeder] })
  class Root {}
  for (let round = 0; round < 2; round++)
    await (await NestFactory.createApplicationContext(Root, { logger: false })).close();
  expect(warn.mock.calls).toEqual([
    [expect.stringMatching(/Seeder.onModuleInit runs without.*BeanwrightModule.forRoot/)],
  ]);
});

test('a bean that a factory makes is injected by its key', async () => {
  const mailer = { send: () => 'made' };
  const app = await start({ imports: [forRoot(provide(Mailer, { factory: async () => mailer }))] });
  expect(app.get(Mailer)).toBe(mailer);
});

test.each([[['REQUIRES_NEW']], [['reports', 'REQUIRES_NEW']], [[{ isolationLevel: 'SERIALIZABLE' }]]])(
  "the arguments %j of another library's @Transactional are refused",
  (args) => {
    expect(() => Reflect.apply(Transactional, undefined, args)).toThrow(/INVALID_OPTION.*@Transactional/);
  },
);
