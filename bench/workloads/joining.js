import assert from 'node:assert/strict';
import { decorateMethod } from '../declaring.js';
import { stageDatabase, timed } from '../measuring.js';

const calls = 10_000;

/** `inner` is what is measured. `outer` holds a real transaction open around the calls. */
function service(decorate, transactionId) {
  class Service {
    async outer() {
      const before = await transactionId(this);
      let sum = 0;
      const ms = await timed(async () => {
        for (let call = 0; call < calls; call++) sum = await this.inner(sum);
      });
      assert.equal(sum, calls);
      assert.equal(await this.innerId(), before);
      return (ms * 1000) / calls;
    }

    async inner(sum) {
      return sum + 1;
    }

    async innerId() {
      return transactionId(this);
    }
  }
  for (const name of ['outer', 'inner', 'innerId']) decorateMethod(Service, name, decorate);
  return Service;
}

const idQuery = 'select pg_current_xact_id()::text as id';

export const joining = {
  title: 'A call that joins a transaction',
  unit: 'µs',
  warmUp: 3,
  rounds: 15,
  stage: () => stageDatabase(),
  contenders: {
    async Beanwright({ url }) {
      const { createContainer, Inject, Transactional } = await import('beanwright');
      const { DataSource, dataSource } = await import('beanwright/postgres');
      const Service = service(Transactional(), async ({ db }) => (await db.query(idQuery)).rows[0].id);
      Inject(DataSource)(Service.prototype, 'db');
      const container = await createContainer({ beans: [Service, dataSource({ url })] });
      return { sample: () => container.get(Service).outer(), close: () => container.close() };
    },

    async '@nestjs-cls/transactional'({ url }) {
      await import('reflect-metadata');
      const { Test } = await import('@nestjs/testing');
      const { ClsModule } = await import('nestjs-cls');
      const { ClsPluginTransactional, Transactional, TransactionHost } = await import('@nestjs-cls/transactional');
      const { default: pg } = await import('pg');
      const pool = new pg.Pool({ connectionString: url });
      // A custom adapter, as its docs describe one. It has no part in a call that joins.
      const wrapWithTransaction = async (_, work, setClient) => {
        const client = await pool.connect();
        await client.query('begin');
        setClient(client);
        return work().finally(() => client.query('commit').then(() => client.release()));
      };
      const adapter = {
        connection: pool,
        optionsFactory: () => ({ wrapWithTransaction, getFallbackInstance: () => pool }),
      };
      const Service = service(
        Transactional(),
        async () => (await TransactionHost.getInstance().tx.query(idQuery)).rows[0].id,
      );
      const imports = [ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] })];
      const module = await Test.createTestingModule({ imports, providers: [Service] }).compile();
      return { sample: () => module.get(Service).outer(), close: () => module.close().then(() => pool.end()) };
    },

    async 'MikroORM @Transactional'({ url }) {
      const { MikroORM } = await import('@mikro-orm/postgresql');
      const { Transactional } = await import('@mikro-orm/decorators/legacy');
      const orm = new MikroORM({ clientUrl: url, entities: [], discovery: { warnWhenNoEntities: false } });
      const Service = service(Transactional(), async ({ em }) => (await em.execute(idQuery))[0].id);
      const instance = Object.assign(new Service(), { em: orm.em });
      return { sample: () => instance.outer(), close: () => orm.close() };
    },
  },
  targets: [
    { peer: '@nestjs-cls/transactional', atLeast: 1 },
    { peer: 'MikroORM @Transactional', atLeast: 1 },
  ],
};
