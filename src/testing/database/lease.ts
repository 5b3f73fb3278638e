import type pg from 'pg';
import { SerialQueue } from '../../async/serial-queue.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { countRows } from './count-rows.js';
import type { CachedDatabase } from './database-cache.js';
import { requireRealTicks } from './real-timers.js';
import { recipeOf, type SetupStep } from './setup-step.js';
import { borrowCache, type BorrowedCache } from './worker-cache.js';

/** The exclusive use of a database that holds the result of some set-up steps. */
export interface DatabaseLease {
  /** The same object in every lease of one database, for as long as `url` and `pool` are the same. */
  readonly database: object;
  readonly url: string;
  /** Belongs to the database and stays open between leases, so it must not be ended. */
  readonly pool: pg.Pool;
  query<Row extends pg.QueryResultRow = pg.QueryResultRow>(
    text: string | pg.QueryConfig,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>>;
  count(table: string): Promise<number>;
  /** Has the pool parse values as the application does, until the lease ends. */
  parseWith(types: pg.CustomTypesConfig | undefined): void;
  /** Restores the state after set-up, ending any connection that is in a transaction. */
  reset(): Promise<void>;
  /**
   * Resets the database for the next lease. With `keep` it is left as it is, and stays reachable at `url` after the
   * run. Only the first call has an effect.
   */
  release(options?: { readonly keep?: boolean }): Promise<void>;
}

/** Leases a database on which `steps` have run. Leases with different slots never get the same one. */
export async function leaseDatabase(steps: readonly SetupStep[], slot = ''): Promise<DatabaseLease> {
  requireRealTicks();
  const borrowed = await borrowCache();
  try {
    return new Lease(borrowed, await borrowed.cache.take(recipeOf(steps), slot));
  } catch (error) {
    borrowed.giveBack();
    throw failure('create', error);
  }
}

class Lease implements DatabaseLease {
  readonly database: object;
  readonly url: string;
  readonly #borrowed: BorrowedCache;
  readonly #item: CachedDatabase;
  readonly #queue = new SerialQueue();
  #released: Promise<void> | undefined;

  constructor(borrowed: BorrowedCache, item: CachedDatabase) {
    this.database = item.database;
    this.url = item.database.url;
    this.#borrowed = borrowed;
    this.#item = item;
  }

  get pool(): pg.Pool {
    return this.#item.database.pool;
  }

  async query<Row extends pg.QueryResultRow>(
    text: string | pg.QueryConfig,
    values?: readonly unknown[],
  ): Promise<pg.QueryResult<Row>> {
    this.#requireUsable('query');
    return this.pool.query<Row>(text, values as unknown[] | undefined);
  }

  async count(table: string): Promise<number> {
    this.#requireUsable('count');
    return countRows(this.pool, table);
  }

  parseWith(types: pg.CustomTypesConfig | undefined): void {
    this.#item.database.parseWith(types);
  }

  async reset(): Promise<void> {
    this.#requireUsable('reset');
    await this.#reset();
  }

  async release({ keep = false } = {}): Promise<void> {
    if (this.#released) return this.#released.catch(() => {});
    requireRealTicks();
    this.#released = this.#handBack(keep).finally(() => this.#borrowed.giveBack());
    return this.#released;
  }

  async #handBack(keep: boolean): Promise<void> {
    const { cache } = this.#borrowed;
    const { database } = this.#item;
    database.reclaimConnections();
    database.parseWith(undefined);
    try {
      await (keep ? this.#queue.run(() => database.keep()) : this.#reset());
    } catch (error) {
      await cache.discard(this.#item);
      // A discarded database harms no later test, and the next lease reports a server that stays broken.
      const isForeign = error instanceof BeanwrightError && error.code === 'DATABASE_NOT_OWNED';
      if (keep || isForeign) throw failure('keep', error);
      return;
    }
    if (!keep) return cache.putBack(this.#item);
    cache.server.linger();
    await cache.discard(this.#item);
  }

  #reset(): Promise<void> {
    const reset = this.#queue.run(() => this.#item.database.reset());
    return reset.catch((error: unknown) => Promise.reject(failure('reset', error)));
  }

  #requireUsable(method: string): void {
    requireRealTicks();
    if (this.#released === undefined) return;
    throw new BeanwrightError(
      'TEST_DATABASE_CLOSED',
      `${method}() was called on a test database that is closed, and may be another test's by now. ` +
        'Await all work before closing it.',
    );
  }
}

export function failure(action: string, cause: unknown): BeanwrightError {
  if (cause instanceof BeanwrightError) return cause;
  return new BeanwrightError(
    'TEST_DATABASE_FAILED',
    `The test kit cannot ${action} a database: ${messageOf(cause)}. Check that the server is running and has disk ` +
      'space. One named by BEANWRIGHT_TEST_SERVER must be PostgreSQL 14 or later, and its user needs CREATEDB.',
    { cause },
  );
}
