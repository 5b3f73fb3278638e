import type { Collection, EntityName, EntityProperty, IDatabaseDriver, QueryResult } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { sqlStateOf } from '../../postgres/sql/sql-states.js';
import { detachedLinks } from '../contexts/detached-errors.js';
import { contextUsing } from '../contexts/entity-context.js';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';
import { wrapMethod } from './wrap-method.js';

type CallOptions = { readonly ctx?: unknown } | undefined;
type Sync = [collections: Set<Collection<Entity>>, options: CallOptions];
type LoadLinks = [relation: EntityProperty, ...rest: unknown[]];
type UpdateMany = [entity: EntityName, where: unknown[], data: unknown[], options: CallOptions, ...rest: unknown[]];

/** Patches a unit's driver to pass a `BeanwrightError` on unchanged, and to report its writes to the running flush. */
export function adaptDriver(driver: IDatabaseDriver): void {
  // MikroORM would copy our errors into a DriverException, which is no BeanwrightError.
  wrapMethod<[Error], Error>(driver, 'convertException', (convert, error) =>
    error instanceof BeanwrightError ? error : convert(error),
  );
  // MikroORM leaves an error from its own COMMIT, such as a deferred constraint's, untyped.
  wrapMethod<unknown[], Promise<void>>(driver.getConnection(), 'commit', (commit, ...args) =>
    commit(...args).catch((error: Error) => Promise.reject(sqlStateOf(error) ? driver.convertException(error) : error)),
  );
  wrapMethod<Sync, Promise<void>>(driver, 'syncCollections', (sync, collections, options) => {
    const round = contextUsing(options?.ctx)?.flusher.round;
    if (!round || collections.size === 0) return sync(collections, options);
    round.wrote = true;
    return round.writeCollections(collections, () => sync(collections, options));
  });
  // A many-to-many collection's `matching` gets here without passing through the manager.
  wrapMethod<LoadLinks, Promise<unknown>>(driver, 'loadFromPivotTable', (load, ...args) => {
    const context = contextUsing(args[4]);
    return context
      ? context.router.load(
          () => detachedLinks(args[0]),
          () => load(...args),
        )
      : load(...args);
  });
  // This is the batch form of the check in row-checks.ts. With a version, MikroORM makes it and knows the entity.
  wrapMethod<UpdateMany, Promise<QueryResult>>(driver, 'nativeUpdateMany', async (update, ...args) => {
    const [entity, where, , options] = args;
    const result = await update(...args);
    if (result.affectedRows >= where.length || !contextUsing(options?.ctx)?.flusher.round) return result;
    const { className, versionProperty } = driver.getMetadata().get(entity);
    if (versionProperty) return result;
    throw mikro.OptimisticLockError.lockFailed(className);
  });
}
