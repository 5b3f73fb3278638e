import { defineEntity, EntityManager, EntityRepository, p } from '@mikro-orm/postgresql';
import { Seeder } from '@mikro-orm/seeder';
import { defineApp, provide, Transactions } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';

class Plants extends EntityRepository {
  named(name) {
    return this.findOneOrFail({ name });
  }
}

const Plant = defineEntity({
  name: 'Plant',
  repository: () => Plants,
  properties: { id: p.integer().primary(), name: p.string() },
});

class Ferns extends Seeder {
  run(em) {
    em.create(Plant, { name: 'fern' });
  }
}

class Garden extends Seeder {
  async run(em) {
    em.create(Plant, { name: 'rose' });
    await this.call(em, [Ferns]);
  }
}

const test = beanTest(
  defineApp({
    beans: [
      dataSource({ url: 'embedded' }),
      persistenceUnit({ entities: [Plant], schema: 'update' }),
      provide(Plants, { inject: [EntityManager], factory: (em) => em.getRepository(Plant) }),
    ],
  }),
);

test('a seeder and those that it calls commit or roll back together', async ({ app }) => {
  const em = app.get(EntityManager);
  const failing = async () => (await new Garden().run(em), Promise.reject(new Error('frost')));
  await expect(em.transactional(failing)).rejects.toThrow('frost');
  expect(await app.db.count('plant')).toBe(0);
  await em.transactional(() => new Garden().run(em));
  expect(await app.db.count('plant')).toBe(2);
});

test("a repository of MikroORM's is a bean that works in the context of each transaction", async ({ app }) => {
  const [plants, transactions] = [app.get(Plants), app.get(Transactions)];
  await transactions.run(async () => plants.create({ name: 'rose' }));
  await transactions.run(async () => void ((await plants.named('rose')).name = 'tulip'));
  expect((await plants.findAll()).map(({ name }) => name)).toEqual(['tulip']);
});
