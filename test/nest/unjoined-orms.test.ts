import { start, useDatabase } from './rig.js';
import { PrismaPg } from '@prisma/adapter-pg';
import { DataSource } from 'beanwright/postgres';
import { prismaClient } from 'beanwright/prisma';
import { Sequelize } from 'sequelize';
import { DataSource as TypeOrm } from 'typeorm';
import { expect, test } from 'vitest';
import { generatedClient } from '../prisma/generated-client.js';

const database = useDatabase();
const { PrismaClient } = generatedClient();

/** With no data source, each is made as a service would before it had one. None of them connects. */
const orms = {
  Prisma: (db?) => (db ? prismaClient(PrismaClient, db) : new PrismaClient({ adapter: new PrismaPg({}) })),
  TypeORM: (db?) => new TypeOrm({ type: 'postgres', driver: db?.asDriver() }),
  Sequelize: (db?) => new Sequelize({ dialect: 'postgres', dialectModule: db?.asDriver() }),
};

async function warningsFor(...factories) {
  const warnings = [];
  const logger = { log() {}, error() {}, warn: (message) => warnings.push(message) };
  const providers = factories.map((useFactory, n) => ({ provide: `orm ${n}`, inject: [DataSource], useFactory }));
  await start({ imports: [database.module()], providers }, (builder) => builder.setLogger(logger));
  return warnings;
}

test.each(Object.entries(orms))('%s with its own pool is pointed out, unless another joins', async (name, make) => {
  expect(await warningsFor(() => make())).toEqual([expect.stringContaining(`${name} has connections of its own`)]);
  expect(await warningsFor(make)).toEqual([]);
  expect(await warningsFor(() => make(), make)).toEqual([]);
});
