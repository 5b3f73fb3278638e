import type {
  Collection,
  EntityMetadata,
  EntityName,
  EntityProperty,
  MetadataStorage,
  PostgreSqlDriver,
  QueryResult,
} from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { detachedLinks } from '../contexts/detached-errors.js';
import { contextUsing } from '../contexts/entity-context.js';
import { withFlushMode } from '../flush/statement-flush-mode.js';
import { mikro } from '../mikro-orm.js';
import type { Entity } from './entity-state.js';
import { StatementTemplates, type DriverCall, type Query } from './statement-templates.js';

interface CallOptions {
  readonly ctx?: unknown;
  /** Given by `em.nativeUpdate`, as `upsert` is by `em.upsert`. A flush gives neither. */
  readonly em?: { readonly id: number; readonly schema: string | undefined };
  readonly upsert?: boolean;
  readonly convertCustomTypes?: boolean;
  /** What the logger is told, of a query and of a write. */
  readonly logging?: object;
  readonly loggerContext?: object;
}

type Update<T> = [entity: EntityName, where: T, data: T, options?: CallOptions, ...rest: unknown[]];

type Driver = new (...args: never[]) => {
  convertException(error: Error): Error;
  execute(...args: unknown[]): Promise<unknown>;
  find(entity: EntityName, where: unknown, options?: CallOptions): Promise<unknown[]>;
  getMetadata(): MetadataStorage;
  getSchemaName(meta: EntityMetadata, options: CallOptions): string | undefined;
  mapResult(row: Entity, meta: EntityMetadata): unknown;
  syncCollections(collections: Set<Collection<Entity>>, options?: CallOptions): Promise<void>;
  loadFromPivotTable(relation: EntityProperty, ...rest: unknown[]): Promise<unknown>;
  nativeDelete(entity: EntityName, where: unknown, options?: CallOptions): Promise<QueryResult>;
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
    readonly #templates = new StatementTemplates();

    override execute(...args: unknown[]): Promise<unknown> {
      return withFlushMode(flushModeFor(this, args[3]), () => super.execute(...args));
    }

    override async find(entity: EntityName, where: unknown, options: CallOptions = {}): Promise<unknown[]> {
      const query = await this.#queryFor('find', entity, [where], options, ([marked], ctx) =>
        super.find(entity, marked, { ...options, ctx }),
      );
      if (!query) return super.find(entity, where, options);
      const rows = await this.#send<Entity[]>(query, 'all', options, options.logging);
      const meta = this.getMetadata().get(entity);
      return rows.map((row) => this.mapResult(row, meta));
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
      const result = await (options?.convertCustomTypes === false
        ? this.#update(...args)
        : super.nativeUpdate(...args));
      if (result.affectedRows === 0 && Object.keys(data).length > 0) refuseLostUpdate(entity, data, options);
      return result;
    }

    override async nativeUpdateMany(...args: Update<Entity[]>): Promise<QueryResult> {
      const [entity, where, , options] = args;
      const result = await super.nativeUpdateMany(...args);
      if (result.affectedRows < where.length) refuseLostUpdate(entity, undefined, options);
      return result;
    }

    /** A flush names the rows that it deletes as `{ id: { $in: keys } }`. */
    override async nativeDelete(entity: EntityName, where: unknown, options: CallOptions = {}): Promise<QueryResult> {
      const [key = ''] = this.getMetadata().get(entity).primaryKeys;
      const keys = options.em ? undefined : onlyField(onlyField(where, key), '$in');
      const rows = Array.isArray(keys) && keys.length === 1 ? [{ [key]: keys[0] as unknown }] : undefined;
      const query =
        rows &&
        (await this.#queryFor('delete', entity, rows, options, ([marked = {}], ctx) =>
          super.nativeDelete(entity, { [key]: { $in: [marked[key]] } }, { ...options, ctx }),
        ));
      return query
        ? this.#send<QueryResult>(query, 'run', options, options.loggerContext)
        : super.nativeDelete(entity, where, options);
    }

    /** For values that are in the database's form already, as those of a flush are. */
    async #update(...[entity, where, data, options = {}]: Update<Entity>): Promise<QueryResult> {
      const query = await this.#queryFor('update', entity, [where, data], options, ([key = {}, changes = {}], ctx) =>
        super.nativeUpdate(entity, key, changes, { ...options, ctx }),
      );
      return query
        ? this.#send<QueryResult>(query, 'run', options, options.loggerContext)
        : super.nativeUpdate(entity, where, data, options);
    }

    #queryFor(
      method: string,
      entity: EntityName,
      rows: readonly unknown[],
      options: CallOptions,
      build: DriverCall['build'],
    ): Promise<Query | undefined> | undefined {
      // Without a context, a query builder may have to open a transaction, or choose a connection.
      if (!contextUsing(options.ctx)) return undefined;
      const meta = this.getMetadata().get(entity);
      const schemas = [this.getSchemaName(meta, options), options.em?.schema];
      return this.#templates.queryFor({ method, meta, rows, options, schemas, build });
    }

    #send<R>({ sql, params }: Query, method: 'all' | 'run', { ctx, em }: CallOptions, logged?: object): Promise<R> {
      return super.execute(sql, params, method, ctx, { id: em?.id, ...logged }) as Promise<R>;
    }
  }
  return ManagedDriver as unknown as typeof PostgreSqlDriver;
}

function onlyField(object: unknown, name: string): unknown {
  return mikro.Utils.isPlainObject(object) && Reflect.ownKeys(object).length === 1 ? object[name] : undefined;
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
