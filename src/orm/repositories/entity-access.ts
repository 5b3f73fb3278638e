import type {
  EntityData,
  EntityManager,
  EntityName,
  FilterQuery,
  Loaded,
  Primary,
  RequiredEntityData,
} from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { anObject, checkValue, type Rule } from '../../errors/check-options.js';
import { detachedWrite } from '../contexts/detached-errors.js';
import { contextOf } from '../contexts/entity-context.js';
import { isRemoved } from '../entities/identity-map.js';
import { contextBehind } from '../entity-manager/entity-manager-proxy.js';
import { describeEntity, isStored, managerOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import type { NamedQuery, QueryResults } from '../queries/named-query.js';
import { checkParams, findQuery } from '../queries/query-call.js';
import { SqlResults } from '../queries/sql-results.js';
import { checkedKey } from './entity-key.js';
import { merge } from './merge.js';
import type { Page, PageRequest } from './page-request.js';
import { Selection, type SelectionOptions } from './selection.js';

/** What `Repository(Entity)` extends. It works in the current persistence context, and starts no transaction. */
export abstract class EntityAccess<E extends object> {
  protected em!: EntityManager;
  /** The most items that `page` returns. */
  protected readonly maxPageSize: number = 100;
  readonly #entity: EntityName<E>;

  /** `em` is for wiring by hand; the container injects its own. */
  constructor(entity: EntityName<E>, em?: EntityManager) {
    this.#entity = entity;
    if (em) this.em = em;
  }

  /** The entity with this key, or null. A value that cannot be such a key is `QUERY_INVALID`. */
  async find<Hint extends string = never>(
    id: Primary<E>,
    options?: SelectionOptions<E, Hint>,
  ): Promise<Loaded<E, Hint> | null> {
    const key = checkedKey(this.em.getMetadata(this.#entity), id);
    return this.em.findOne(this.#entity, key as never, options as never) as Promise<Loaded<E, Hint> | null>;
  }

  /** Like `find`, but a missing entity is `ENTITY_NOT_FOUND`. */
  async get<Hint extends string = never>(
    id: Primary<E>,
    options?: SelectionOptions<E, Hint>,
  ): Promise<Loaded<E, Hint>> {
    const found = await this.find(id, options);
    if (found) return found;
    throw new BeanwrightError(
      'ENTITY_NOT_FOUND',
      `there is no ${this.em.getMetadata(this.#entity).className} ${(mikro.Utils.isPlainObject(id) ? Object.values(id) : [id].flat()).join(', ')}.`,
    );
  }

  findAll<Hint extends string = never>(options?: SelectionOptions<E, Hint>): Promise<Loaded<E, Hint>[]> {
    return this.where({}, options).list();
  }

  count(where: FilterQuery<E> = {}): Promise<number> {
    return this.where(where).count();
  }

  page(request?: PageRequest): Promise<Page<Loaded<E>>> {
    return this.where({}).page(request);
  }

  /**
   * The entities that match.
   *
   * @example
   * byCode(code: string) { return this.where({ code }); } // await widgets.byCode('A-1').single()
   */
  where<Hint extends string = never>(
    condition: FilterQuery<E>,
    options: SelectionOptions<E, Hint> = {},
  ): Selection<E, Hint> {
    // MikroORM takes a missing condition for one that matches every row.
    if (condition == null)
      throw new BeanwrightError('INVALID_OPTION', 'where() needs a condition. To match all, pass {}.');
    return new Selection(this.em, this.#entity, condition, options, this.maxPageSize);
  }

  /**
   * A query that `namedQuery` has declared for this entity. Given the declaration, its parameters and result are typed.
   * Given its name, they are checked when it is called. A wrong name or parameter is `QUERY_INVALID`.
   */
  named<P, Result>(
    query: NamedQuery<E, P, Result>,
    ...params: object extends P ? [params?: P] : [params: NoInfer<P>]
  ): Result;
  named<Row extends object = E>(name: string, params?: object): QueryResults<Row>;
  named(wanted: NamedQuery<E> | string, given: unknown = {}): unknown {
    const query = findQuery(this.#entity, wanted as NamedQuery | string);
    const params = checkParams(query, given);
    const { definition } = query;
    if ('sql' in definition) return new SqlResults(this.em, query, params);
    return this.where(definition.where(params) as FilterQuery<E>, definition.options as SelectionOptions<E, string>);
  }

  /** Makes a managed entity, and writes it at once so that it has its id. */
  async create(data: RequiredEntityData<E>): Promise<E> {
    return this.persist(this.em.create(this.#entity, data as never, { persist: false }));
  }

  /** Makes a new or removed entity managed, and flushes if there is a transaction. A detached one is `ENTITY_DETACHED`. */
  async persist(entity: E): Promise<E> {
    this.em.persist(checkedEntity('persist()', entity));
    if (this.em.isInTransaction()) await this.em.flush();
    return entity;
  }

  /**
   * Copies a detached or new entity, or plain data, onto the managed entity with its key, and returns that one. What
   * was never loaded is left alone. A stale version is an `OptimisticLockError`, which marks the transaction
   * rollback-only.
   */
  async merge(entity: E | EntityData<E>): Promise<E> {
    checkValue('the argument of merge()', entity, anEntityOrData);
    return merge(this.em, this.em.getMetadata(this.#entity) as never, entity as Entity) as Promise<E>;
  }

  /** Has a managed entity deleted at the next flush. A new one is ignored, and a detached one is `ENTITY_DETACHED`. */
  async remove(entity: E): Promise<void> {
    if (isStored(checkedEntity('remove()', entity)) || this.contains(entity)) this.em.remove(entity);
  }

  /** Overwrites a managed entity with its row, dropping any edits. */
  async refresh(entity: E): Promise<E> {
    const name = describeEntity(checkedEntity('refresh()', entity));
    const context = contextBehind(this.em, 'refresh()');
    if (context && !context.detached && !(context.manages(entity as Entity) && isStored(entity)))
      throw notRefreshable(entity as Entity, isRemoved(context.em, entity));
    if (await this.em.refresh(entity)) return entity;
    throw new BeanwrightError('ENTITY_NOT_FOUND', `${name} cannot be refreshed, as its row has been deleted.`);
  }

  /** Takes an entity out of the context. Changes to it that are not flushed yet are dropped, its removal included. */
  detach(entity: E): void {
    const context = contextBehind(this.em, 'detach()');
    checkedEntity('detach()', entity);
    if (!context || !(context.manages(entity as Entity) || isRemoved(context.em, entity))) return;
    context.assertNotFlushing('detach()');
    const work = context.em.getUnitOfWork(false);
    if (work.getIdentityMap().getByEntity(entity) === entity) work.getIdentityMap().delete(entity);
    for (const stack of [work.getPersistStack(), work.getRemoveStack(), work.getOrphanRemoveStack()])
      stack.delete(entity);
    context.release([entity as Entity]);
  }

  /** Whether the current context manages the entity: false for a new, detached or removed one. */
  contains(entity: E): boolean {
    const checked = checkedEntity('contains()', entity);
    return contextBehind(this.em, 'contains()')?.manages(checked) ?? false;
  }
}

const anEntityOrData: Rule = { ...anObject, expected: 'an entity or its data' };
const anEntity: Rule = { expected: 'an entity of a persistence unit', accepts: (value) => mikro.Utils.isEntity(value) };

function notRefreshable(entity: Entity, removed: boolean): BeanwrightError {
  const subject = `refresh() was given ${describeEntity(entity)}`;
  if (removed)
    return new BeanwrightError('ENTITY_REMOVED', `${subject}, which has been removed. Call persist() first.`);
  if (isStored(entity)) return detachedWrite(entity, 'refresh');
  return new BeanwrightError('ENTITY_NOT_FOUND', `${subject}, which has no row yet. Persist and flush it first.`);
}

function checkedEntity(method: string, entity: object): Entity {
  checkValue(`the argument of ${method}`, entity, anEntity);
  return entity as Entity;
}

/** The name of the persistence unit that manages an entity now (`'default'` for an unnamed one), if any does. */
export function managingUnit(entity: object): string | undefined {
  const context = contextOf(managerOf(checkedEntity('managingUnit()', entity)));
  return context?.manages(entity as Entity) ? context.unit.name : undefined;
}
