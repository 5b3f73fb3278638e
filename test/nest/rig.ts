// scripts/checks/nest.js also runs this folder against the packed package and the newest NestJS, so it imports only packages.
import 'reflect-metadata';
import { Test } from '@nestjs/testing';
import { BeanwrightModule } from 'beanwright/nest';
import { dataSource } from 'beanwright/postgres';
import { testDatabase } from 'beanwright/testing';
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';

/** One database for a test file, emptied before each test. */
export function useDatabase() {
  let database;
  beforeAll(async () => void (database = await testDatabase({ setup: 'create table item (n int primary key)' })));
  beforeEach(() => database.reset());
  afterAll(() => database.close());
  const source = () => dataSource({ url: database.url });
  return {
    source,
    /** What has been committed. */
    items: async () => (await database.query('select n from item order by n')).rows.map(({ n }) => n),
    module: (...beans) => BeanwrightModule.forRoot({ beans: [source(), ...beans] }),
  };
}

export const insert = (db, n) => db.query('insert into item values ($1)', [n]);

/** Builds a testing module, which is closed when the test ends. `change` may override providers. */
export async function compile(metadata, change = (builder) => builder) {
  const module = await change(Test.createTestingModule(metadata)).compile();
  onTestFinished(() => module.close());
  return module;
}

export const start = async (metadata, change?) => (await compile(metadata, change)).init();
