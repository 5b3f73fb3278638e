import type { Pool, QueryArrayConfig, QueryArrayResult, QueryConfig, QueryResult, QueryResultRow } from 'pg';
import { rejecting } from '../async/promises.js';
import { JoiningClient } from './pg-compatibility/joining-client.js';
import { statementOf } from './pg-compatibility/pg-shapes.js';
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
   * This data source, typed as the `pg` pool that Kysely and Drizzle ask for. It has `query` and `connect`; its `end`
   * does nothing, as the container closes it.
   *
   * @example
   * const kysely = new Kysely<Tables>({ dialect: new PostgresDialect({ pool: dataSource.asPool() }) });
   */
  abstract asPool(): Pool;
}

/** Implements `DataSource`, and the part of `pg.Pool` that query builders use. */
export class DataSourcePool extends DataSource {
  readonly options = {};
  readonly #executor: StatementExecutor;

  static {
    // Drizzle tells a pool from a single connection by this name, which a minifier would change.
    Object.defineProperty(this, 'name', { value: 'DataSourcePool' });
  }

  constructor(executor: StatementExecutor) {
    super();
    this.#executor = executor;
  }

  query(query: unknown, values?: unknown, callback?: unknown): Promise<never> {
    return rejecting(() => this.#executor.run(statementOf(query, values, callback))) as Promise<never>;
  }

  asPool(): Pool {
    return this as unknown as Pool;
  }

  async connect(): Promise<JoiningClient> {
    return new JoiningClient(this.#executor);
  }

  async end(): Promise<void> {}
}
