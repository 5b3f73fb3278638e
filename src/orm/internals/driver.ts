import type { Collection, EntityName, EntityProperty, PostgreSqlDriver, QueryResult } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { detachedLinks } from '../contexts/detached-errors.js';
import { contextUsing } from '../contexts/entity-context.js';
import { withFlushMode } from '../flush/statement-flush-mode.js';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';

interface CallOptions {
  readonly ctx?: unknown;
  /** Given by `em.nativeUpdate`, as `upsert` is by `em.upsert`. A flush gives neither. */
  readonly em?: unknown;
  readonly upsert?: boolean;
}

type Update<T> = [entity: EntityName, where: T, data: T, options?: CallOptions, ...rest: unknown[]];

type Driver = new (...args: never[]) => {
  convertException(error: Error): Error;
  execute(...args: unknown[]): Promise<unknown>;
  syncCollections(collections: Set<Collection<Entity>>, options?: CallOptions): Promise<void>;
  loadFromPivotTable(relation: EntityProperty, ...rest: unknown[]): Promise<unknown>;
  nativeUpdate(...args: Update<Entity>): Promise<QueryResult>;
  nativeUpdateMany(...args: Update<Entity[]>): Promise<QueryResult>;
};

const managed = Symbol('managed driver');

/** A fork is a unit of work of its own, so as in MikroORM its statements flush no other manager. */
export function flushModeFor(driver: object, ctx: unknown): 'commit' | undefined {
  return managed in driver && !contextUsing(ctx) ? 'commit' : undefined;
}

/** For MikroORM's option `driver`. */
export function managedDriver(): typeof PostgreSqlDriver {
  class ManagedDriver extends (mikro.PostgreSqlDriver as unknown as Driver) {
    readonly [managed] = true;

    override execute(...args: unknown[]): Promise<unknown> {
      return withFlushMode(flushModeFor(this, args[3]), () => super.execute(...args));
    }

    /** MikroORM would copy our errors into a DriverException, which is no BeanwrightError. */
    override convertException(error: Error): Error {
      return error instanceof BeanwrightError ? error : super.convertException(error);
    }

    /** A flush takes a collection's snapshot after these statements, by when it may have changed again. */
    override syncCollections(collections: Set<Collection<Entity>>, options?: CallOptions): Promise<void> {
      const write = (): Promise<void> => super.syncCollections(collections, options);
      const round = contextUsing(options?.ctx)?.flusher.round;
      return round && collections.size > 0 ? round.writeCollections(collections, write) : write();
    }

    /** A many-to-many collection's `matching` gets here without passing through the manager. */
    override loadFromPivotTable(relation: EntityProperty, ...rest: unknown[]): Promise<unknown> {
      const load = (): Promise<unknown> => super.loadFromPivotTable(relation, ...rest);
      return contextUsing(rest[3])?.router.load(() => detachedLinks(relation), load) ?? load();
    }

    /** A flush takes no notice of an update that finds no row, unless the entity has a version. */
    override async nativeUpdate(...args: Update<Entity>): Promise<QueryResult> {
      const [entity, , data, options] = args;
      const result = await super.nativeUpdate(...args);
      if (result.affectedRows === 0 && Object.keys(data).length > 0) refuseLostUpdate(entity, data, options);
      return result;
    }

    override async nativeUpdateMany(...args: Update<Entity[]>): Promise<QueryResult> {
      const [entity, where, , options] = args;
      const result = await super.nativeUpdateMany(...args);
      if (result.affectedRows < where.length) refuseLostUpdate(entity, undefined, options);
      return result;
    }
  }
  return ManagedDriver as unknown as typeof PostgreSqlDriver;
}

function refuseLostUpdate(entity: EntityName, data: Entity | undefined, options: CallOptions | undefined): void {
  const context = contextUsing(options?.ctx);
  if (!context?.flusher.round || options?.em || options?.upsert) return;
  const meta = context.em.getMetadata(entity);
  // With a version, MikroORM makes the check, and knows which entity of a batch has failed.
  if (meta.hasOptimisticLock()) return;
  const changeSets = context.em.getUnitOfWork(false).getChangeSets();
  throw mikro.OptimisticLockError.lockFailed(
    changeSets.find(({ payload }) => payload === data)?.entity ?? meta.className,
  );
}
