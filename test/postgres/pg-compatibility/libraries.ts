import { createRequire } from 'node:module';
import { prismaClient } from 'beanwright/prisma';
import { sql as drizzleSql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable } from 'drizzle-orm/pg-core';
import { Kysely, PostgresDialect, sql } from 'kysely';
import pg from 'pg';
import { generatedClient } from '../../prisma/generated-client.js';

const require = createRequire(import.meta.url);
const item = pgTable('item', { n: integer() });

/** What stands in for a data source in a control, so that the library runs on `pg` alone. */
export function plainPg(url) {
  const pool = new pg.Pool({ connectionString: url });
  return { url, asPool: () => pool, asDriver: () => pg, close: () => pool.end() };
}

const overKysely = (on) => ({
  native: on,
  add: (n) => on.insertInto('item').values({ n }).execute(),
  rows: async (text) => (await sql.raw(text).execute(on)).rows,
  transaction: (work, level) =>
    (level ? on.transaction().setIsolationLevel(level) : on.transaction()).execute((own) => work(overKysely(own))),
});

const overDrizzle = (on) => ({
  native: on,
  add: (n) => on.insert(item).values({ n }).execute(),
  rows: async (text) => (await on.execute(drizzleSql.raw(text))).rows,
  transaction: (work, level) => on.transaction((own) => work(overDrizzle(own)), level && { isolationLevel: level }),
});

const overKnex = (on) => ({
  native: on,
  add: async (n) => on('item').insert({ n }),
  rows: async (text) => (await on.raw(text)).rows,
  transaction: async (work, level) => on.transaction((own) => work(overKnex(own)), { isolationLevel: level }),
});

const overPrisma = (on) => ({
  native: on,
  add: async (n) => on.item.create({ data: { n } }),
  rows: async (text) => on.$queryRawUnsafe(text),
  transaction: (work, level) =>
    on.$transaction((own) => work(overPrisma(own)), {
      isolationLevel: level?.replaceAll(/(?:^| )(\w)/g, (_, letter) => letter.toUpperCase()),
      maxWait: 60_000,
      timeout: 60_000,
    }),
});

const overTypeOrm = (on) => ({
  native: on,
  add: (n) => on.insert('Item', { n }),
  rows: (text) => on.query(text),
  transaction: (work, level) =>
    on.transaction(...(level ? [level.toUpperCase()] : []), (own) => work(overTypeOrm(own))),
});

const overSequelize = (on, transaction) => ({
  native: on,
  add: (n) => on.models.Item.create({ n }, { transaction }),
  rows: (text) => on.query(text, { type: 'SELECT', transaction }),
  transaction: (work, level) =>
    on.transaction({ transaction, isolationLevel: level?.toUpperCase() }, (own) => work(overSequelize(on, own))),
});

/**
 * The six libraries behind one face, each set up as docs/orms.md says: `add` a row to `item`, read the `rows` of some
 * SQL, and run a `transaction` of its own.
 */
export const libraries = {
  Kysely: async (db) => overKysely(new Kysely({ dialect: new PostgresDialect({ pool: db.asPool() }) })),
  Drizzle: async (db) => overDrizzle(drizzle(db.asPool())),
  Knex: async (db) => overKnex(require('knex')({ client: 'pg', connectionPool: db.asPool() })),
  async Prisma(db) {
    const { PrismaClient } = generatedClient();
    const plain = () => new PrismaClient({ adapter: new (require('@prisma/adapter-pg').PrismaPg)(db.asPool()) });
    return overPrisma(db.url ? plain() : prismaClient(PrismaClient, db));
  },
  async TypeORM(db, options) {
    const { DataSource, EntitySchema } = require('typeorm');
    const Item = new EntitySchema({ name: 'Item', tableName: 'item', columns: { n: { type: 'int', primary: true } } });
    const source = new DataSource({
      type: 'postgres',
      url: db.url,
      driver: db.asDriver(),
      entities: [Item],
      ...options,
    });
    await source.initialize();
    return { ...overTypeOrm(source.manager), close: () => source.destroy() };
  },
  async Sequelize(db, options) {
    const { Sequelize, INTEGER } = require('sequelize');
    const all = { dialect: 'postgres', dialectModule: db.asDriver(), logging: false, ...options };
    const sequelize = db.url ? new Sequelize(db.url, all) : new Sequelize(all);
    sequelize.define('Item', { n: { type: INTEGER, primaryKey: true } }, { tableName: 'item', timestamps: false });
    return { ...overSequelize(sequelize), close: () => sequelize.close() };
  },
};

/** Our code, wherever the library has put the error that has it. */
export const ourCode = (error) =>
  error && (/^[A-Z]+_[A-Z_]+$/.test(error.code) ? error.code : ourCode(error.cause ?? error.parent));
