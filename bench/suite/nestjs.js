import 'reflect-metadata';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { urlOfDatabase } from '../measuring.js';
import { seedSql, truncateSql } from '../workloads/seeded-tables.js';
import { entities, expected, rearrange, stateSql, tables } from './entities.js';

class Service {
  constructor(em) {
    this.em = em;
  }

  async rearrange(number) {
    return this.em.fork().transactional((em) => rearrange(em, number));
  }
}
Reflect.defineMetadata('design:paramtypes', [EntityManager], Service);
Injectable()(Service);

/** One testing module for each file, and a database for each worker, whose tables are there before the run. */
export function defineTests(numbers) {
  const clientUrl = urlOfDatabase(
    process.env.BEANWRIGHT_TEST_SERVER,
    `${process.env.BENCH_DATABASE}_${process.env.VITEST_POOL_ID}`,
  );
  let module;
  const execute = (sql) => module.get(MikroORM).em.getConnection().execute(sql);

  beforeAll(async () => {
    const imports = [
      MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl, entities, registerRequestContext: false }),
    ];
    module = await Test.createTestingModule({ imports, providers: [Service] }).compile();
  });
  beforeEach(() => execute(truncateSql(tables) + seedSql(tables)));
  afterAll(() => module.close());

  for (const number of numbers) {
    test(`test ${number}`, async () => {
      const { id } = await module.get(Service).rearrange(number);
      expect({ id, ...(await execute(stateSql(number)))[0] }).toEqual(expected);
    });
  }
}
