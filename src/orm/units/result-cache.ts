import type { Options } from '@mikro-orm/postgresql';
import { noSettings } from '../../postgres/settings/settings.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';

type Adapter = NonNullable<NonNullable<Options['resultCache']>['adapter']>;

/**
 * For MikroORM's option `resultCache.adapter`. A transaction that can write must not publish rows that it may roll back,
 * nor base its writes on stale ones. And call chains with different settings may see different rows.
 */
export function guardedCache(Base: Adapter, executor: () => StatementExecutor | undefined): Adapter {
  /** None if the cache is to be bypassed. */
  const keyFor = (name: string): string | undefined => {
    const source = executor();
    const transaction = source?.manager.boundary?.transaction;
    const scope = transaction && !transaction.options.readOnly ? undefined : source?.cacheScope;
    return scope === undefined ? undefined : scoped(name, scope);
  };
  return class GuardedCache extends Base {
    override get<T>(name: string, origin?: string): T | Promise<T | undefined> | undefined {
      const key = keyFor(name);
      return key === undefined ? undefined : super.get<T>(key, origin);
    }

    override set(name: string, data: unknown, origin: string, expiration?: number): void | Promise<void> {
      const key = keyFor(name);
      return key === undefined ? undefined : super.set(key, data, origin, expiration);
    }

    /** As MikroORM does for a session context, this removes the caller's entry and the one with no settings. */
    override async remove(name: string): Promise<void> {
      const settings = executor()?.settings.current ?? noSettings;
      await super.remove(name);
      if (settings !== noSettings) await super.remove(scoped(name, JSON.stringify(settings)));
    }
  };
}

function scoped(name: string, scope: string): string {
  return scope === '' ? name : `${name}|settings:${scope}`;
}
