import { defineApp, Stateless } from 'beanwright';
import { PersistenceContext, persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import { entities, expected, rearrange, stateSql } from './entities.js';

class Service {
  constructor(em) {
    this.em = em;
  }

  async rearrange(number) {
    return rearrange(this.em, number);
  }
}
Stateless({ inject: [PersistenceContext()] })(Service);

const definition = defineApp({
  beans: [Service, dataSource({ url: 'embedded' }), persistenceUnit({ entities, schema: 'update' })],
});

export function defineTests(numbers) {
  const test = beanTest(definition, { fixtures: [process.env.BENCH_SEED_FILE] });
  for (const number of numbers) {
    test(`test ${number}`, async ({ app }) => {
      const { id } = await app.get(Service).rearrange(number);
      expect({ id, ...(await app.db.query(stateSql(number))).rows[0] }).toEqual(expected);
    });
  }
}
