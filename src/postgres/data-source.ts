import type pg from 'pg';
import type { Pool, QueryArrayConfig, QueryArrayResult, QueryConfig, QueryResult, QueryResultRow } from 'pg';

/**
 * A PostgreSQL database, as a bean. Its statements join the current transaction; with none, each commits by itself.
 *
 * @example
 * const { rows } = await this.db.query<{ total: number }>('select total from account where id = $1', [id]);
 */
export abstract class DataSource {
  abstract query<Row extends unknown[]>(
    query: QueryArrayConfig,
    values?: readonly unknown[],
  ): Promise<QueryArrayResult<Row>>;
  abstract query<Row extends QueryResultRow = QueryResultRow>(
    query: string | QueryConfig,
    values?: readonly unknown[],
  ): Promise<QueryResult<Row>>;

  /**
   * This data source as a `pg.Pool`, for Kysely, Drizzle, Knex and code written for `pg`. Its `end` does nothing, as the
   * container closes the connections.
   *
   * @example
   * const kysely = new Kysely<Tables>({ dialect: new PostgresDialect({ pool: dataSource.asPool() }) });
   */
  abstract asPool(): Pool;

  /**
   * This data source in the shape of the `pg` module, for TypeORM and Sequelize. The address and login that they give it
   * are not used.
   *
   * @example
   * const sequelize = new Sequelize({ dialect: 'postgres', dialectModule: dataSource.asDriver() });
   */
  abstract asDriver(): typeof pg;

  /**
   * Runs `fn` with run-time parameters of PostgreSQL, added to the current ones. They hold for every transaction and
   * statement that it starts on this data source, through any library. A transaction keeps those that it began with.
   *
   * @example
   * await dataSource.withSettings({ 'app.tenant': tenant, role: 'app_user' }, () => invoices.list());
   */
  abstract withSettings<R>(
    settings: Readonly<Record<string, string | number | bigint | boolean>>,
    fn: () => R,
  ): R extends PromiseLike<infer T> ? Promise<T> : R;

  /** What `withSettings` has given the caller, as text and in a fixed order. Make it part of the key of any cache. */
  abstract readonly settings: Readonly<Record<string, string>>;
}
