// builders.ts
import { provide, token } from 'beanwright';
import { DataSource } from 'beanwright/postgres';
import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import { Kysely, PostgresDialect } from 'kysely';

interface Tables {
  audit: { text: string };
}

export const Sql = token<Kysely<Tables>>('Sql');
export const Drizzle = token<NodePgDatabase>('Drizzle');

export const builders = [
  provide(Sql, {
    inject: [DataSource],
    factory: (db) => new Kysely<Tables>({ dialect: new PostgresDialect({ pool: db.asPool() }) }),
  }),
  provide(Drizzle, { inject: [DataSource], factory: (db) => drizzle(db.asPool()) }),
];
