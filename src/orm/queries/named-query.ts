import type { EntityName, FilterQuery } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aFunction, aName, anObject, checkOptions, checkValue } from '../../errors/check-options.js';
import { classOf } from '../entities/identity-map.js';
import { mikro } from '../mikro-orm.js';
import type { Selection, SelectionOptions } from '../repositories/selection.js';

/** What every named query gives. Nothing runs until one of its methods is called. */
export interface QueryResults<T> {
  list(): Promise<T[]>;
  count(): Promise<number>;
  /** None is `ENTITY_NOT_FOUND`, and several are `ENTITY_NOT_UNIQUE`. */
  single(): Promise<T>;
  singleOrNull(): Promise<T | null>;
}

interface WithParams<P> {
  /** An example of each parameter. It gives the parameter its type, and `assertNamedQueries()` runs the query with it. */
  readonly params?: P;
}

export interface CriteriaQuery<E extends object, P, Hint extends string> extends WithParams<P> {
  readonly where: (params: P) => NoInfer<FilterQuery<E>>;
  readonly options?: SelectionOptions<NoInfer<E>, Hint>;
}

export interface SqlQuery<P, Row> extends WithParams<P> {
  /** A SELECT, with `:name` for each parameter. Its rows become entities, unless `row` is given. */
  readonly sql: string;
  /** An example of a row, for a query that gives plain rows. */
  readonly row?: Row;
}

export type QueryDefinition = CriteriaQuery<object, object, string> | SqlQuery<object, object>;

declare const types: unique symbol;

/** A query of the entity `E` that takes the parameters `P`, and for which a repository's `named` returns `Result`. */
export interface NamedQuery<E extends object = object, P = object, Result = unknown> {
  readonly entity: EntityName<E>;
  readonly name: string;
  readonly definition: QueryDefinition;
  readonly [types]?: { readonly params: P; readonly result: Result };
}

type NoParams = Record<never, never>;

/** As a decorator does, a declaration records itself with its class. */
const declared = new WeakMap<object, Map<string, NamedQuery>>();

const criteriaRules = { params: anObject, where: aFunction, options: anObject };
const sqlRules = { params: anObject, sql: aName, row: anObject };

/**
 * Declares a query of an entity, as criteria or as SQL. The entity's repository runs it.
 *
 * @example
 * const titled = namedQuery(Book, 'titled', { params: { title: 'Emma' }, where: ({ title }) => ({ title }) });
 * await books.named(titled, { title: 'Persuasion' }).single(); // or books.named('titled', …)
 */
export function namedQuery<E extends object, P extends object = NoParams, Hint extends string = never>(
  entity: EntityName<E>,
  name: string,
  definition: CriteriaQuery<E, P, Hint>,
): NamedQuery<E, P, Selection<E, Hint>>;
export function namedQuery<E extends object, P extends object = NoParams, Row extends object = E>(
  entity: EntityName<E>,
  name: string,
  definition: SqlQuery<P, Row>,
): NamedQuery<E, P, QueryResults<Row>>;
export function namedQuery(entity: EntityName<object>, name: string, definition: QueryDefinition): NamedQuery {
  checkValue('the first argument of namedQuery()', entity, {
    expected: 'an entity class or schema',
    accepts: (value) => typeof classOf(value) === 'function',
  });
  checkValue('the name of a namedQuery()', name, aName);
  const query = Object.freeze({ entity, name, definition });
  const subject = describeQuery(query);
  checkValue(`the definition of ${subject}`, definition, {
    expected: 'an object with either `where` or `sql`',
    accepts: (value) => {
      const { where, sql } = Object(value) as { where?: unknown; sql?: unknown };
      return (where === undefined) !== (sql === undefined);
    },
  });
  checkOptions(subject, definition, 'sql' in definition ? sqlRules : criteriaRules);
  const queries = declared.get(classOf(entity) as object) ?? new Map<string, NamedQuery>();
  if (queries.has(name)) throw new BeanwrightError('INVALID_OPTION', `${subject} is declared twice. Rename one.`);
  declared.set(classOf(entity) as object, queries.set(name, query));
  return query;
}

export function queriesOf(entity: unknown): ReadonlyMap<string, NamedQuery> {
  return declared.get(classOf(entity) as object) ?? new Map();
}

export function describeQuery({ entity, name }: NamedQuery): string {
  return `the named query ${mikro.Utils.className(entity)}.${name}`;
}
