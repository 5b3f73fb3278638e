import type { EntityManager, ForkOptions } from '@mikro-orm/postgresql';
import { unnamed } from '../postgres/data-source-names.js';
import type { Statements } from '../postgres/statements.js';
import { Context } from './context.js';
import { entityManagerProxy } from './entity-manager-proxy.js';
import { describeUnit, type Home } from './home.js';
import { Mapping } from './mapping.js';
import { dropSchema, prepareSchema } from './schema-modes.js';
import type { SqlDialects } from './sql-dialect.js';
import type { SchemaMode, UnitSettings } from './unit-options.js';

/** A persistence unit in one container: its entities, on its data source. */
export class Unit implements Home {
  readonly name: string;
  readonly statements: Statements;
  readonly mapping: Mapping;
  readonly dialects: SqlDialects;
  readonly root: EntityManager;
  readonly entityManager: EntityManager;
  readonly #schema: SchemaMode;
  #forked = false;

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

  fork(options?: ForkOptions): EntityManager {
    this.#forked = true;
    return this.root.fork(options);
  }

  async close(): Promise<void> {
    try {
      if (this.#schema === 'create-drop') await dropSchema(this.mapping, this.statements);
    } finally {
      // A fork that is still around must not reach the database of the mapping's next user.
      if (this.#forked) this.mapping.statements = undefined;
      else await this.mapping.giveBack();
    }
  }

  /** One context for each real transaction, made at its first use and shared by all that join. */
  #currentContext(what: string): Context {
    const { boundary } = this.statements.manager;
    if (!boundary) return new Context(this, 'read');
    boundary.assertOpen(what);
    return boundary.transaction.attached<Context>(this) ?? new Context(this, 'transaction').join(boundary.transaction);
  }
}
