import type pg from 'pg';
import type { Pool, QueryArrayConfig, QueryArrayResult, QueryConfig, QueryResult, QueryResultRow } from 'pg';
import { rejecting } from '../async/promises.js';
import { aFunction, checkValue } from '../errors/check-options.js';
import { joiningDriver } from './pg-compatibility/joining-driver.js';
import { JoiningPool } from './pg-compatibility/joining-pool.js';
import { answer, splitCallback, statementOf } from './pg-compatibility/pg-shapes.js';
import type { StatementExecutor } from './statement-executor.js';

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

/** Implements `DataSource` on a `StatementExecutor`. */
export class ExecutorDataSource extends DataSource {
  readonly #executor: StatementExecutor;
  #pool: Pool | undefined = undefined;
  #driver: typeof pg | undefined = undefined;

  constructor(executor: StatementExecutor) {
    super();
    this.#executor = executor;
  }

  query(query: unknown, values?: unknown, last?: unknown): Promise<never> {
    const result = rejecting(() => this.#executor.run(statementOf(query, values, last)));
    // One who passes a callback does not look at the promise, so the refusal goes to both.
    if (typeof query !== 'string' || last || typeof values === 'function')
      void answer(result, splitCallback(query, values, last)[2]);
    return result as Promise<never>;
  }

  asPool(): Pool {
    return (this.#pool ??= new JoiningPool(this.#executor) as unknown as Pool);
  }

  asDriver(): typeof pg {
    return (this.#driver ??= joiningDriver(this.#executor));
  }

  withSettings(settings: object, fn: () => unknown): never {
    checkValue('the work given to withSettings()', fn, aFunction);
    return this.#executor.withSettings(settings, fn) as never;
  }

  get settings(): Readonly<Record<string, string>> {
    return this.#executor.settings.current;
  }
}
