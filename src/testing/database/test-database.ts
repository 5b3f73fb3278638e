import type pg from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { describeKept, keepsFailedDatabases } from './failed-databases.js';
import { fixtureSteps, type Fixture } from './fixtures/fixture-steps.js';
import { leaseDatabase } from './lease.js';
import { setupSteps, type Setup } from './setup/setup-steps.js';

export type { Fixture } from './fixtures/fixture-steps.js';

export interface TestDatabaseOptions {
  /**
   * Builds the schema. The result is cached between runs, except that of a function or command with no `inputs`.
   *
   * @example
   * setup: 'create table note (text text)'
   * setup: ['db/schema.sql', 'db/views.sql']
   * setup: { migrations: 'prisma/migrations' }
   * setup: { run: (url) => migrate(url), inputs: ['src/migrations'] }
   */
  readonly setup?: Setup;
  /** Data that is loaded after `setup`. */
  readonly fixtures?: readonly Fixture[];
}

/** A real PostgreSQL database that nobody else uses until it is closed. */
export interface TestDatabase extends AsyncDisposable {
  /** For any driver, ORM or child process. */
  readonly url: string;
  /** Runs a statement on a pooled connection, as `pg.Pool` does. */
  query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
    text: string | pg.QueryConfig,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>>;
  /** The number of committed rows in `table` or `schema.table`. */
  count(table: string): Promise<number>;
  /** Restores the state after set-up and fixtures, whoever changed it. Open transactions are ended. */
  reset(): Promise<void>;
  /**
   * Gives the database back. Close your own connections to it first. With `failed`, and `BEANWRIGHT_KEEP_DATABASE`
   * set, it is kept as it is and its URL is printed.
   */
  close(options?: { readonly failed?: boolean }): Promise<void>;
}

/**
 * Provides a database for tests, with any ORM or none.
 *
 * @example
 * await using db = await testDatabase({ setup: 'create table note (text text)' });
 * await db.query('insert into note values ($1)', ['hello']);
 * await db.reset();
 * await db.count('note'); // 0
 */
export async function testDatabase(options: TestDatabaseOptions = {}): Promise<TestDatabase> {
  refuseOtherOptions(options);
  const keepsFailed = keepsFailedDatabases();
  const lease = await leaseDatabase([...setupSteps(options.setup), ...(await fixtureSteps(options.fixtures ?? []))]);
  const close: TestDatabase['close'] = async ({ failed = false } = {}) => {
    await lease.release({ keep: failed && keepsFailed });
    if (failed && keepsFailed) console.error(describeKept(lease.url));
  };
  return {
    url: lease.url,
    query: (text, values) => lease.query(text, values),
    count: (table) => lease.count(table),
    reset: () => lease.reset(),
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}

function refuseOtherOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null) {
    throw new BeanwrightError('INVALID_OPTION', 'testDatabase takes an object. Pass { setup, fixtures }.');
  }
  const unknown = Object.keys(options).find((name) => name !== 'setup' && name !== 'fixtures');
  if (unknown === undefined) return;
  throw new BeanwrightError(
    'INVALID_OPTION',
    `testDatabase has no option "${unknown}"; it takes setup and fixtures. It works only on databases that it ` +
      'creates. To have them on a server of your own, set BEANWRIGHT_TEST_SERVER.',
  );
}
