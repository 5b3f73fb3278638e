import pg from 'pg';
import { onTestFinished } from 'vitest';
import {
  type TestDatabase,
  type TestDatabaseOptions,
  testDatabase,
} from '../../../src/testing/database/test-database.js';

/** A test database that is closed after the test. */
export async function open(options?: TestDatabaseOptions): Promise<TestDatabase> {
  const db = await testDatabase(options);
  onTestFinished(() => db.close());
  return db;
}

/** A connection that the kit knows nothing about. */
export async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

/** The first column of each row. */
export async function values(db: Pick<TestDatabase, 'query'>, text: string) {
  return (await db.query({ text, rowMode: 'array' } as pg.QueryConfig)).rows.map((row) => row[0]);
}

/** Changes when, and only when, a reset had to replace the database by a new copy. */
export async function copyId(db: TestDatabase): Promise<number> {
  return (await values(db, 'select oid from pg_database where datname = current_database()'))[0];
}

/** Every row and sequence position, as text. */
export async function dump(db: TestDatabase): Promise<Record<string, string[]>> {
  const selects = await values(
    db,
    `select format('select %L as name, array(select %s::text from only %1$s t order by 1) as rows',
       oid::regclass, case relkind when 'S' then '(last_value, is_called)' else '(t.*)' end)
     from pg_class
     where relkind in ('r', 'm', 'S') and relpersistence <> 't'
       and relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)`,
  );
  const { rows } = await db.query(selects.join(' union all '));
  return Object.fromEntries(rows.map((row) => [row['name'], row['rows']]));
}
