import type { Options } from '@mikro-orm/postgresql';
import type { StatementExecutor } from '../../postgres/statement-executor.js';

type Adapter = NonNullable<NonNullable<Options['resultCache']>['adapter']>;

/**
 * For MikroORM's option `resultCache.adapter`. A transaction that can write must not publish rows that it may roll back,
 * nor base its writes on stale ones.
 */
export function guardedCache(Base: Adapter, executor: () => StatementExecutor | undefined): Adapter {
  const mayWrite = (): boolean => {
    const transaction = executor()?.manager.boundary?.transaction;
    return transaction !== undefined && !transaction.options.readOnly;
  };
  return class GuardedCache extends Base {
    override get<T>(name: string, origin?: string): T | Promise<T | undefined> | undefined {
      return mayWrite() ? undefined : super.get<T>(name, origin);
    }

    override set(name: string, data: unknown, origin: string, expiration?: number): void | Promise<void> {
      return mayWrite() ? undefined : super.set(name, data, origin, expiration);
    }
  };
}
