import type {
  EntityData,
  EntityManager,
  EntityName,
  FilterQuery,
  Primary,
  RequiredEntityData,
} from '@mikro-orm/postgresql';
import { Bean } from '../beans/bean.js';
import { defineInjection } from '../beans/injection.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { aName, checkOptions, checkValue, type Rule } from '../errors/check-options.js';
import { contextOf } from './context.js';
import { detachedWrite } from './detached.js';
import { contextBehind } from './entity-manager-proxy.js';
import { describeEntity, stateOf, type Entity } from './entity-state.js';
import { merge } from './merge.js';
import { mikro } from './mikro-orm.js';
import type { Page, PageRequest } from './page-request.js';
import { entityManagerFor, type PersistenceContextOptions } from './persistence-context.js';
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

  async find(id: Primary<E>, options?: SelectionOptions<E>): Promise<E | null> {
    return this.em.findOne(this.#entity, checkedKey(this.em, this.#entity, id), options as never) as Promise<E | null>;
  }

  /** Like `find`, but a missing entity is `ENTITY_NOT_FOUND`. */
  async get(id: Primary<E>, options?: SelectionOptions<E>): Promise<E> {
    const found = await this.find(id, options);
    if (found) return found;
    throw new BeanwrightError(
      'ENTITY_NOT_FOUND',
      `there is no ${this.em.getMetadata(this.#entity).className} ${[id].flat().join(', ')}.`,
    );
  }

  findAll(options?: SelectionOptions<E>): Promise<E[]> {
    return this.where({}, options).list();
  }

  count(where: FilterQuery<E> = {}): Promise<number> {
    return this.where(where).count();
  }

  page(request?: PageRequest): Promise<Page<E>> {
    return this.where({}).page(request);
  }

  /**
   * The entities that match. A method that returns this is a typed, named query.
   *
   * @example
   * byCode(code: string) { return this.where({ code }); } // await widgets.byCode('A-1').single()
   */
  where(condition: FilterQuery<E>, options: SelectionOptions<E> = {}): Selection<E> {
    return new Selection(this.em, this.#entity, condition, options, this.maxPageSize);
  }

  /** Makes a managed entity, and writes it at once so that it has its id. */
  async create(data: RequiredEntityData<E>): Promise<E> {
    return this.persist(this.em.create(this.#entity, data as never, { persist: false }));
  }

  /** Makes a new or removed entity managed, and flushes if there is a transaction. A detached one is `ENTITY_DETACHED`. */
  async persist(entity: E): Promise<E> {
    this.em.persist(entity);
    if (this.em.isInTransaction()) await this.em.flush();
    return entity;
  }

  /**
   * Copies a detached or new entity, or plain data, onto the managed entity with its key, and returns that one. What was
   * never loaded is left alone. A stale version is an `OptimisticLockError`, which dooms the transaction.
   */
  async merge(entity: E | EntityData<E>): Promise<E> {
    checkValue('the argument of merge()', entity, anEntityOrData);
    return merge(this.em, this.em.getMetadata(this.#entity) as never, entity as Entity) as Promise<E>;
  }

  /** Has a managed entity deleted at the next flush. A new one is ignored, and a detached one is `ENTITY_DETACHED`. */
  async remove(entity: E): Promise<void> {
    const { __originalEntityData: stored, __initialized: loaded } = stateOf(checkedEntity('remove()', entity));
    if (stored || !loaded || this.contains(entity)) this.em.remove(entity);
  }

  /** Overwrites a managed entity with its row, dropping any edits. */
  async refresh(entity: E): Promise<E> {
    if (this.em.isInTransaction() && !this.contains(entity)) throw detachedWrite(entity as Entity, 'refresh');
    const name = describeEntity(checkedEntity('refresh()', entity));
    if (await this.em.refresh(entity)) return entity;
    throw new BeanwrightError('ENTITY_NOT_FOUND', `${name} cannot be refreshed, as its row has been deleted.`);
  }

  /** Takes an entity out of the context. Changes to it that are not flushed yet are dropped, its removal included. */
  detach(entity: E): void {
    const context = contextBehind(this.em, 'detach()');
    const work = context?.em.getUnitOfWork(false);
    if (!context || !work || !(context.manages(checkedEntity('detach()', entity)) || work.getRemoveStack().has(entity)))
      return;
    if (work.getIdentityMap().getByEntity(entity) === entity) work.getIdentityMap().delete(entity);
    for (const stack of [work.getPersistStack(), work.getRemoveStack(), work.getOrphanRemoveStack()])
      stack.delete(entity);
    context.release([entity as Entity]);
  }

  /** Whether the current context manages the entity: false for a new, detached or removed one. */
  contains(entity: E): boolean {
    return contextBehind(this.em, 'contains()')?.manages(checkedEntity('contains()', entity)) ?? false;
  }
}

const anEntityOrData: Rule = {
  expected: 'an entity or its data',
  accepts: (value) => typeof value === 'object' && value !== null,
};
const anEntity: Rule = { expected: 'an entity of a persistence unit', accepts: (value) => mikro.Utils.isEntity(value) };

function checkedEntity(method: string, entity: object): Entity {
  checkValue(`the argument of ${method}`, entity, anEntity);
  return entity as Entity;
}

/** MikroORM reads an object as a condition, so an id from a request could otherwise match some other row. */
function checkedKey<E extends object>(em: EntityManager, entity: EntityName<E>, id: unknown): never {
  const isPlain = (value: unknown): boolean =>
    value != null && !Number.isNaN(value) && !Array.isArray(value) && !mikro.Utils.isPlainObject(value);
  if (isPlain(id)) return id as never;
  const { className, primaryKeys } = em.getMetadata(entity);
  const parts = Array.isArray(id)
    ? (id as unknown[])
    : primaryKeys.map((key) => (id as Entity | null | undefined)?.[key]);
  if (primaryKeys.length > 1 && parts.length === primaryKeys.length && parts.every(isPlain)) {
    return Object.fromEntries(primaryKeys.map((key, index) => [key, parts[index]])) as never;
  }
  throw new BeanwrightError(
    'QUERY_INVALID',
    `the id of ${className} must be the value of ${primaryKeys.join(' and ')}.`,
  );
}

/** The name of the persistence unit that manages an entity now (`'default'` for an unnamed one), if any does. */
export function managingUnit(entity: object): string | undefined {
  const context = contextOf(stateOf(checkedEntity('managingUnit()', entity)).__em);
  return context?.manages(entity as Entity) ? context.home.name : undefined;
}

export type RepositoryClass<E extends object> = new (em?: EntityManager) => EntityAccess<E>;

const classes = new WeakMap<object, Map<string, unknown>>();

/**
 * The repository of an entity: a bean to inject as it is, or a class to extend with queries of your own. It uses the
 * unit that lists the entity, unless the options choose one.
 *
 * @example
 * @Bean()
 * class Widgets extends Repository(Widget) { byCode(code: string) { return this.where({ code }); } }
 */
export function Repository<E extends object>(
  entity: EntityName<E>,
  options: Omit<PersistenceContextOptions, 'extended'> = {},
): RepositoryClass<E> {
  checkValue('the argument of Repository()', entity, {
    expected: 'an entity class or schema',
    accepts: (value) => value instanceof Object,
  });
  checkOptions('Repository()', options, { unit: aName, name: aName });
  const known = classes.get(entity) ?? new Map<string, unknown>();
  const choice = JSON.stringify([options.unit, options.name]);
  if (!known.has(choice)) classes.set(entity, known.set(choice, defineRepository(entity, options)));
  return known.get(choice) as RepositoryClass<E>;
}

function defineRepository<E extends object>(
  entity: EntityName<E>,
  options: PersistenceContextOptions,
): RepositoryClass<E> {
  class Base extends EntityAccess<E> {
    constructor(...[em]: [EntityManager?]) {
      super(entity, em);
    }
  }
  const lists = (listed: unknown): boolean =>
    listed === entity || (listed instanceof mikro.EntitySchema && listed.meta.class === entity);
  const injection = defineInjection('PersistenceContext', [], (site) =>
    entityManagerFor(site, options, (unit) => unit.options.entities.some(lists)),
  );
  Object.defineProperty(Base, 'name', { value: `Repository(${mikro.Utils.className(entity)})` });
  injection(Base.prototype as object, 'em');
  // A subclass, if the application has one, is the repository of this entity.
  Bean({ fallback: true })(Base);
  return Base;
}
