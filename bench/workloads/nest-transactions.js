import { decorateMethod } from '../declaring.js';
import { generatePrismaClient } from '../prisma-client.js';
import { contender, stage } from './accounts.js';

export const cls = '@nestjs-cls/transactional';
const run = 200;
const client = 'client';

/** A Nest application with one transactional provider, whose method passes what `dependency` injects to `deposit`. */
async function application(url, { imports, dependency, Transactional, deposit, close }) {
  const { Test } = await import('@nestjs/testing');
  class Bank {
    constructor(resource) {
      this.resource = resource;
    }

    async deposit(id) {
      await deposit(this.resource, id);
    }
  }
  decorateMethod(Bank, 'deposit', Transactional());
  const providers = [{ provide: Bank, inject: [dependency], useFactory: (resource) => new Bank(resource) }];
  const module = await (await Test.createTestingModule({ imports, providers }).compile()).init();
  const bank = module.get(Bank);
  return contender(
    url,
    run,
    (id) => bank.deposit(id),
    () => close(module.get(client)).then(() => module.close()),
  );
}

const clientModule = (provider) => ({
  module: class ClientModule {},
  providers: [{ provide: client, ...provider }],
  exports: [client],
});

function workload(name, orm) {
  return {
    title: `Read-modify-write calls in NestJS with ${name}, 8 at a time`,
    unit: 'a second',
    more: true,
    warmUp: 30,
    rounds: 61,
    stage,
    contenders: {
      async Beanwright({ url }) {
        await import('reflect-metadata');
        const { Transactional } = await import('beanwright');
        const { BeanwrightModule } = await import('beanwright/nest');
        const { DataSource, dataSource } = await import('beanwright/postgres');
        const imports = [
          BeanwrightModule.forRoot({ beans: [dataSource({ url })] }),
          clientModule({ inject: [DataSource], useFactory: orm.joining }),
        ];
        return application(url, { ...orm, imports, dependency: client, Transactional });
      },

      async [cls]({ url }) {
        await import('reflect-metadata');
        const { ClsModule } = await import('nestjs-cls');
        const { ClsPluginTransactional, Transactional, TransactionHost } = await import('@nestjs-cls/transactional');
        const plugin = new ClsPluginTransactional({
          imports: [clientModule({ useFactory: () => orm.plain(url) })],
          adapter: await orm.adapter(),
        });
        return application(url, {
          imports: [ClsModule.forRoot({ plugins: [plugin] })],
          dependency: TransactionHost,
          Transactional,
          deposit: (host, id) => orm.deposit(host.tx, id),
          close: orm.close,
        });
      },
    },
    targets: [{ peer: cls, atLeast: 1 }],
  };
}

async function prismaClass() {
  const path = await generatePrismaClient('model account {\n  id Int @id\n  balance Int\n}');
  return (await import(path)).default.PrismaClient;
}

export const nestWithPrisma = workload('Prisma', {
  joining: async (db) => (await import('beanwright/prisma')).prismaClient(await prismaClass(), db),
  async plain(connectionString) {
    const [PrismaClient, { PrismaPg }] = await Promise.all([prismaClass(), import('@prisma/adapter-pg')]);
    return new PrismaClient({ adapter: new PrismaPg({ connectionString }) });
  },
  async adapter() {
    const { TransactionalAdapterPrisma } = await import('@nestjs-cls/transactional-adapter-prisma');
    return new TransactionalAdapterPrisma({ prismaInjectionToken: client });
  },
  async deposit(prisma, id) {
    const { balance } = await prisma.account.findUniqueOrThrow({ where: { id } });
    await prisma.account.update({ where: { id }, data: { balance: balance + 1 } });
  },
  close: (prisma) => prisma.$disconnect(),
});

async function openTypeOrm(connection) {
  const { DataSource, EntitySchema } = await import('typeorm');
  const columns = { id: { type: 'integer', primary: true }, balance: { type: 'integer' } };
  const entities = [new EntitySchema({ name: 'account', columns })];
  return new DataSource({ type: 'postgres', entities, ...connection }).initialize();
}

export const nestWithTypeOrm = workload('TypeORM', {
  joining: (db) => openTypeOrm({ driver: db.asDriver() }),
  plain: (url) => openTypeOrm({ url }),
  async adapter() {
    const { TransactionalAdapterTypeOrm } = await import('@nestjs-cls/transactional-adapter-typeorm');
    return new TransactionalAdapterTypeOrm({ dataSourceToken: client });
  },
  async deposit(source, id) {
    const accounts = source.getRepository('account');
    const { balance } = await accounts.findOneByOrFail({ id });
    await accounts.update({ id }, { balance: balance + 1 });
  },
  close: (source) => source.destroy(),
});
