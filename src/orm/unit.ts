import type { EntityManager } from '@mikro-orm/postgresql';
import { unnamed } from '../postgres/data-source-beans.js';
import type { Statements } from '../postgres/statements.js';
import { Context, type Home } from './context.js';
import { entityManagerProxy } from './entity-manager-proxy.js';
import { Mapping } from './mapping.js';
import { dropSchema, prepareSchema } from './schema-modes.js';
import type { SqlDialects } from './sql-dialect.js';
import type { SchemaMode, UnitSettings } from './unit-options.js';

export function describeUnit(name: string): string {
  return name === unnamed ? 'the persistence unit' : `the persistence unit "${name}"`;
}

/** A persistence unit in one container: its entities, on its data source. */
export class Unit implements Home {
  readonly name: string;
  readonly statements: Statements;
  readonly mapping: Mapping;
  readonly dialects: SqlDialects;
  readonly root: EntityManager;
  readonly entityManager: EntityManager;
  readonly #schema: SchemaMode;

  static async open(settings: UnitSettings, statements: Statements): Promise<Unit> {
    const unit = new Unit(settings, statements);
    await prepareSchema(unit.#schema, unit.mapping, statements, describeUnit(unit.name));
    return unit;
  }

  constructor(settings: UnitSettings, statements: Statements) {
    this.name = settings.options.name ?? unnamed;
    this.statements = statements;
    this.mapping = Mapping.take(settings);
    this.mapping.statements = statements;
    this.dialects = this.mapping.dialects;
    // Subscribers that are added while this container runs must not reach the next one.
    this.root = this.mapping.orm.em.fork({ disableContextResolution: true, freshEventManager: true });
    this.entityManager = entityManagerProxy(this, (what) => this.#currentContext(what));
    this.#schema = statements.pool.source.prepared ? 'none' : settings.schema;
  }

  async close(): Promise<void> {
    if (this.#schema === 'create-drop') await dropSchema(this.mapping, this.statements);
    await this.mapping.giveBack();
  }

  /** One context for each real transaction, made at its first use and shared by all that join. */
  #currentContext(what: string): Context {
    const { boundary } = this.statements.manager;
    if (!boundary) return new Context(this, 'read');
    boundary.assertOpen(what);
    return boundary.transaction.attached<Context>(this) ?? new Context(this, 'transaction').join(boundary.transaction);
  }
}
