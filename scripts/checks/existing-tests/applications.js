// One small application on each ORM, with its migrations as that ORM keeps them. None of them imports Beanwright.
const createTable = 'CREATE TABLE "note" ("id" SERIAL PRIMARY KEY, "text" TEXT NOT NULL)';
const seed = `INSERT INTO "note" ("text") VALUES ('seed')`;

export const applications = {
  Prisma: {
    // With any program named as its engine, it downloads none.
    prepare: 'PRISMA_SCHEMA_ENGINE_BINARY="$(command -v node)" CHECKPOINT_DISABLE=1 npx prisma generate > /dev/null',
    files: {
      'prisma/schema.prisma': `
        generator client {
          provider = "prisma-client-js"
          output   = "../generated"
        }
        datasource db {
          provider = "postgresql"
        }
        model note {
          id   Int    @id @default(autoincrement())
          text String
        }`,
      'prisma/migrations/migration_lock.toml': 'provider = "postgresql"',
      'prisma/migrations/20250101000000_init/migration.sql': `${createTable};`,
      'prisma/migrations/20250102000000_seed/migration.sql': `${seed};`,
      'app.js': `
        const { PrismaPg } = require('@prisma/adapter-pg');
        const { PrismaClient } = require('./generated');
        const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: process.env.DATABASE_URL }) });
        exports.start = () => prisma.$connect();
        exports.add = async (text) => (await prisma.$transaction((tx) => tx.note.create({ data: { text } }))).id;
        exports.count = () => prisma.note.count();
        exports.execute = (sql) => prisma.$executeRawUnsafe(sql);
        exports.stop = () => prisma.$disconnect();`,
    },
  },
  Drizzle: {
    files: {
      'drizzle/meta/_journal.json': JSON.stringify({ entries: [{ idx: 0, when: 1735689600000, tag: '0000_init' }] }),
      'drizzle/0000_init.sql': `${createTable};\n--> statement-breakpoint\n${seed};`,
      'app.js': `
        const { drizzle } = require('drizzle-orm/node-postgres');
        const { migrate } = require('drizzle-orm/node-postgres/migrator');
        const { pgTable, serial, text } = require('drizzle-orm/pg-core');
        const notes = pgTable('note', { id: serial().primaryKey(), text: text().notNull() });
        let db;
        const url = process.env.DATABASE_URL;
        exports.start = () => migrate((db = drizzle(url)), { migrationsFolder: 'drizzle' });
        exports.add = async (text) => (await db.insert(notes).values({ text }).returning())[0].id;
        exports.count = () => db.$count(notes);
        exports.execute = (sql) => db.execute(sql);
        exports.stop = () => db.$client.end();`,
    },
  },
  TypeORM: {
    files: {
      'migrations/1735689600000-init.js': `
        exports.Init1735689600000 = class Init1735689600000 {
          async up(runner) {
            require('node:fs').appendFileSync('migrated', 'x');
            await runner.query(${JSON.stringify(`${createTable}; ${seed}`)});
          }
        };`,
      'data-source.js': `
        const { DataSource, EntitySchema } = require('typeorm');
        const columns = { id: { type: Number, primary: true, generated: true }, text: { type: String } };
        exports.dataSource = new DataSource({
          type: 'postgres',
          url: process.env.DATABASE_URL,
          entities: [new EntitySchema({ name: 'note', columns })],
          migrations: Object.values(require('./migrations/1735689600000-init.js')),
        });`,
      'test-database.config.ts': `
        import { dataSource } from './data-source.js';
        async function migrate(url: string) {
          await dataSource.setOptions({ url }).initialize();
          await dataSource.runMigrations().finally(() => dataSource.destroy());
        }
        export default { setup: { run: migrate, inputs: ['migrations'] } };`,
      'app.js': `
        const { dataSource } = require('./data-source.js');
        exports.start = () => dataSource.initialize();
        exports.add = async (text) => (await dataSource.getRepository('note').save({ text })).id;
        exports.count = () => dataSource.getRepository('note').count();
        exports.execute = (sql) => dataSource.query(sql);
        exports.stop = () => dataSource.destroy();`,
    },
  },
};
