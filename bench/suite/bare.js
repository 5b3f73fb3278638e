// For scale: the tests' own work on plain MikroORM, with no bundle, no container, no commit and no reset.
import { MikroORM } from '@mikro-orm/postgresql';
import { expect, test } from 'vitest';
import { urlOfDatabase } from '../measuring.js';
import { entities, expected, rearrange, stateSql } from './entities.js';

const { BEANWRIGHT_TEST_SERVER: server, BENCH_DATABASE: prefix, VITEST_POOL_ID: worker } = process.env;
const orm = new MikroORM({ clientUrl: urlOfDatabase(server, `${prefix}_${worker}`), entities });

export function defineTests(numbers) {
  for (const number of numbers) {
    test(`test ${number}`, async () => {
      const em = orm.em.fork();
      await em.begin();
      await rearrange(em, number);
      await em.flush();
      // A rollback leaves sequences where they are, so the new id is not checked.
      expect(expected).toMatchObject((await em.execute(stateSql(number)))[0]);
      await em.rollback();
    });
  }
}
