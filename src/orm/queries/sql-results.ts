import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { contextBehind } from '../entity-manager/entity-manager-proxy.js';
import { describeQuery, type NamedQuery, type QueryResults, type SqlQuery } from './named-query.js';
import { bindParameters } from './sql-parameters.js';

/** A call of a named query that is written in SQL. */
export class SqlResults implements QueryResults<object> {
  readonly #em: EntityManager;
  readonly #query: NamedQuery;
  readonly #definition: SqlQuery<object, object>;
  readonly #params: Record<string, unknown>;

  constructor(em: EntityManager, query: NamedQuery, params: Record<string, unknown>) {
    this.#em = em;
    this.#query = query;
    this.#definition = query.definition as SqlQuery<object, object>;
    this.#params = params;
  }

  async list(): Promise<object[]> {
    const rows = await this.#em.execute(...bindParameters(this.#definition.sql, this.#params));
    if (this.#definition.row) return rows;
    // With no transaction, each call of the injected manager would have a context of its own.
    const em = contextBehind(this.#em, describeQuery(this.#query))?.em ?? this.#em;
    return rows.map((row) => em.map(this.#query.entity, row));
  }

  async count(): Promise<number> {
    const sql = `select count(*) from ${asSubquery(this.#definition.sql)}`;
    const [row] = await this.#em.execute(...bindParameters(sql, this.#params));
    return Number(row?.count);
  }

  async single(): Promise<object> {
    const found = await this.singleOrNull();
    if (found) return found;
    const message = `${describeQuery(this.#query)} finds nothing. If that can happen, use singleOrNull().`;
    throw new BeanwrightError('ENTITY_NOT_FOUND', message);
  }

  async singleOrNull(): Promise<object | null> {
    const [first = null, second] = new Set(await this.list());
    if (!second) return first;
    const message = `${describeQuery(this.#query)} finds more than one. Narrow the query, or use list().`;
    throw new BeanwrightError('ENTITY_NOT_UNIQUE', message);
  }
}

/** The text may end with a semicolon or a comment. */
export function asSubquery(sql: string): string {
  return `(${sql.replace(/;\s*$/, '')}\n) as named_query`;
}
