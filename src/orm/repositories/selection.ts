import type {
  EntityData,
  EntityManager,
  EntityMetadata,
  EntityName,
  FilterQuery,
  FindOptions,
  Loaded,
} from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { EntityContext } from '../contexts/entity-context.js';
import { contextBehind } from '../entity-manager/entity-manager-proxy.js';
import { mikro } from '../mikro-orm.js';
import { checkRequest, type Page, type PageRequest } from './page-request.js';

/** MikroORM's options for a query: `orderBy`, `populate`, `lockMode` and so on. */
export type SelectionOptions<E extends object, Hint extends string = never> = FindOptions<E, Hint>;

/** The options that hold for a count, an update and a delete as they do for a list. */
const statementOptions = [
  'filters',
  'schema',
  'unionWhere',
  'unionWhereStrategy',
  'signal',
  'inflightQueryAbortStrategy',
  'logging',
  'loggerContext',
];
const countOptions = ['groupBy', 'having', 'flushMode', 'comments', 'hintComments'];
/** These leave matches out of a list, in a way that no bulk statement can. */
const narrowingOptions = ['limit', 'offset', 'first', 'last', 'before', 'after', 'having'];

/** The entities that match a condition. Nothing runs until one of its methods is called. */
export class Selection<E extends object, Hint extends string = never> {
  readonly #em: EntityManager;
  readonly #entity: EntityName<E>;
  // MikroORM's condition types cannot be related to each other while the entity is generic.
  readonly #where: never;
  readonly #options: SelectionOptions<E, Hint>;
  readonly #maxPageSize: number;

  /** @internal */
  constructor(
    em: EntityManager,
    entity: EntityName<E>,
    where: FilterQuery<E>,
    options: SelectionOptions<E, Hint>,
    maxPageSize: number,
  ) {
    this.#em = em;
    this.#entity = entity;
    this.#where = where as never;
    this.#options = options;
    this.#maxPageSize = maxPageSize;
  }

  list(): Promise<Loaded<E, Hint>[]> {
    return this.#em.find(this.#entity, this.#where, this.#options);
  }

  count(): Promise<number> {
    return this.#em.count(this.#entity, this.#where, this.#pick([...statementOptions, ...countOptions]));
  }

  /**
   * The one match. None is `ENTITY_NOT_FOUND` and several are `ENTITY_NOT_UNIQUE`; neither marks the transaction
   * rollback-only.
   */
  async single(): Promise<Loaded<E, Hint>> {
    const found = await this.singleOrNull();
    if (found) return found;
    throw new BeanwrightError(
      'ENTITY_NOT_FOUND',
      `no ${this.#name} matches. If that can happen, use singleOrNull() or find().`,
    );
  }

  async singleOrNull(): Promise<Loaded<E, Hint> | null> {
    const [first = null, second] = await this.#em.find(this.#entity, this.#where, {
      ...this.#options,
      limit: Math.min(this.#options.limit ?? 2, 2),
    });
    if (!second) return first as Loaded<E, Hint> | null;
    throw new BeanwrightError(
      'ENTITY_NOT_UNIQUE',
      `more than one ${this.#name} matches. Narrow the condition, or use list().`,
    );
  }

  /** One page, sorted and filtered further as a user asks. A request that does not fit the mapping is `QUERY_INVALID`. */
  async page(request: PageRequest = {}): Promise<Page<Loaded<E, Hint>>> {
    const meta = this.#em.getMetadata(this.#entity);
    const { page, size, orderBy, conditions } = checkRequest(meta, request, this.#maxPageSize);
    const order = orderBy.length > 0 ? orderBy : ([this.#options.orderBy ?? meta.orderBy ?? []].flat() as object[]);
    // The key breaks ties, or a row could turn up on two pages or on none.
    const unsorted = meta.primaryKeys
      .filter((key) => !order.some((each) => key in each))
      .map((key) => ({ [key]: 'asc' }));
    const options = { ...this.#options, orderBy: [...order, ...unsorted], limit: size, offset: (page - 1) * size };
    const where = mikro.Utils.isPlainObject(this.#where) ? this.#where : keyCondition(meta, this.#where);
    const [items, total] = await this.#em.findAndCount(
      this.#entity,
      { $and: [where, ...conditions] } as never,
      options as SelectionOptions<E, Hint>,
    );
    return { items, total, page, size, pages: Math.ceil(total / size) };
  }

  /** Changes all matches in one statement, with no hooks and no version check. Returns how many there were. */
  update(changes: EntityData<E>): Promise<number> {
    return this.#inBulk('update()', () => this.#em.nativeUpdate(this.#entity, this.#where, changes, this.#bulkOptions));
  }

  /** Deletes all matches in one statement, with no hooks. Returns how many there were. */
  delete(): Promise<number> {
    return this.#inBulk('delete()', () => this.#em.nativeDelete(this.#entity, this.#where, this.#bulkOptions));
  }

  get #name(): string {
    return this.#em.getMetadata(this.#entity).className;
  }

  get #bulkOptions(): object {
    const [narrowing] = Object.keys(this.#pick(narrowingOptions));
    if (!narrowing) return this.#pick(statementOptions);
    throw new BeanwrightError(
      'INVALID_OPTION',
      `a bulk update or delete affects every match, so it cannot have a limit or an offset. Drop \`${narrowing}\`.`,
    );
  }

  #pick(names: readonly string[]): object {
    return Object.fromEntries(
      Object.entries(this.#options).filter(([name, value]) => value !== undefined && names.includes(name)),
    );
  }

  /** Flushes first, and reloads after. A cascade or a trigger may reach any table, so every entity is reloaded. */
  async #inBulk(what: string, statement: () => Promise<number>): Promise<number> {
    const context = contextBehind(this.#em, what);
    if (!context?.transaction) return statement();
    return context.operate(what, [], true, async () => {
      context.assertNotFlushing(`a bulk ${what}`);
      const affected = await statement();
      // Every unit on the data source may map the rows.
      const contexts = context.transaction?.buffers.filter((buffer) => buffer instanceof EntityContext) ?? [];
      for (const each of affected > 0 ? contexts : []) {
        if (each.unit.executor === context.unit.executor) await each.catchUp();
      }
      return affected;
    });
  }
}

/** A condition may also be a key, or a list of keys or conditions. Those forms cannot stand inside `$and`. */
function keyCondition({ primaryKeys }: EntityMetadata, where: unknown): object {
  const parts = [where].flat();
  if (parts.length > 0 && parts.every((part) => mikro.Utils.isPlainObject(part))) return { $or: parts };
  return { [mikro.Utils.getPrimaryKeyHash(primaryKeys)]: where };
}
