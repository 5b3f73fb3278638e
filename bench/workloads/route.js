import assert from 'node:assert/strict';
import { Agent, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { decorateMethod } from '../declaring.js';
import { accountEntity, concurrency, contender, stage } from './accounts.js';

const run = 200;

/** Both sides check the same input with zod, and answer with the account. */
async function schemas() {
  const { z } = await import('zod');
  return { params: z.object({ id: z.coerce.number().int() }), body: z.object({ amount: z.int().positive() }) };
}

async function deposit(em, Account, id, amount) {
  const account = await em.findOneOrFail(Account, id);
  account.balance += amount;
  return { id, balance: account.balance };
}

/** The client is in the server's process, and costs each contender the same. */
function clientOf(databaseUrl, serverUrl, close) {
  const agent = new Agent({ keepAlive: true, maxSockets: concurrency });
  const options = { agent, method: 'POST', headers: { 'content-type': 'application/json' } };
  const post = async (id) => {
    const response = await new Promise((resolve, reject) => {
      request(`${serverUrl}/accounts/${id}`, options, resolve).on('error', reject).end('{"amount":1}');
    });
    assert.equal((await json(response)).id, id);
  };
  return contender(databaseUrl, run, post, () => {
    agent.destroy();
    return close();
  });
}

const peer = 'NestJS + Fastify + MikroORM';

export const route = {
  title: 'A JSON route with one transaction on an entity, 8 requests at a time',
  unit: 'a second',
  more: true,
  warmUp: 40,
  rounds: 61,
  stage,
  contenders: {
    async Beanwright({ url }) {
      const { createContainer, Stateless } = await import('beanwright');
      const { PersistenceContext, persistenceUnit } = await import('beanwright/orm');
      const { dataSource } = await import('beanwright/postgres');
      const { Post, Web, web } = await import('beanwright/web');
      const Account = await accountEntity();
      class Bank {
        constructor(em) {
          this.em = em;
        }

        async deposit({ params, body }) {
          return deposit(this.em, Account, params.id, body.amount);
        }
      }
      decorateMethod(Bank, 'deposit', Post('/accounts/:id', await schemas()));
      Stateless({ inject: [PersistenceContext()] })(Bank);
      const beans = [Bank, web(), dataSource({ url }), persistenceUnit({ entities: [Account] })];
      const container = await createContainer({ beans });
      return clientOf(url, await container.get(Web).listen({ port: 0 }), () => container.close());
    },

    async [peer]({ url }) {
      await import('reflect-metadata');
      const { Body, Controller, Param, Post } = await import('@nestjs/common');
      const { NestFactory } = await import('@nestjs/core');
      const { FastifyAdapter } = await import('@nestjs/platform-fastify');
      const { MikroOrmModule } = await import('@mikro-orm/nestjs');
      const { EntityManager, PostgreSqlDriver } = await import('@mikro-orm/postgresql');
      const [Account, input] = await Promise.all([accountEntity(), schemas()]);
      class Bank {
        constructor(em) {
          this.em = em;
        }

        async deposit({ id }, { amount }) {
          return this.em.transactional((em) => deposit(em, Account, id, amount));
        }
      }
      Param({ transform: (value) => input.params.parse(value) })(Bank.prototype, 'deposit', 0);
      Body({ transform: (value) => input.body.parse(value) })(Bank.prototype, 'deposit', 1);
      decorateMethod(Bank, 'deposit', Post('/accounts/:id'));
      Reflect.defineMetadata('design:paramtypes', [EntityManager], Bank);
      Controller()(Bank);
      const imports = [MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: url, entities: [Account] })];
      const root = { module: class AppModule {}, imports, controllers: [Bank] };
      const app = await NestFactory.create(root, new FastifyAdapter(), { logger: ['error'] });
      await app.listen(0, '127.0.0.1');
      return clientOf(url, await app.getUrl(), () => app.close());
    },
  },
  targets: [{ peer, atLeast: 1.3 }],
};
