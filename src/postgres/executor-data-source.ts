import type pg from 'pg';
import type { Pool } from 'pg';
import { rejecting } from '../async/promises.js';
import { aFunction, checkValue } from '../errors/check-options.js';
import { DataSource } from './data-source.js';
import { joiningDriver } from './pg-compatibility/joining-driver.js';
import { JoiningPool } from './pg-compatibility/joining-pool.js';
import { answer, splitCallback, statementOf } from './pg-compatibility/pg-shapes.js';
import type { StatementExecutor } from './statement-executor.js';

/** Implements `DataSource` on a `StatementExecutor`. It is apart from that key, which must load without `pg`. */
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
