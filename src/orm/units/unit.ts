import type { EntityManager, ForkOptions } from '@mikro-orm/postgresql';
import { unnamed } from '../../postgres/data-source-names.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { EntityContext } from '../contexts/entity-context.js';
import { entityManagerProxy } from '../entity-manager/entity-manager-proxy.js';
import { dropSchema, prepareSchema } from '../schema/schema-modes.js';
import type { SqlDialects } from '../sql/sql-dialect.js';
import { Mapping } from './mapping.js';
import type { SchemaMode, UnitSettings } from './unit-options.js';
import { describeUnit, type UnitResources } from './unit-resources.js';

/** A persistence unit in one container: its entities, on its data source. */
export class Unit implements UnitResources {
  readonly name: string;
  readonly executor: StatementExecutor;
  readonly mapping: Mapping;
  readonly dialects: SqlDialects;
  readonly root: EntityManager;
  readonly entityManager: EntityManager;
  readonly #schema: SchemaMode;
  #forked = false;

  static async open(settings: UnitSettings, executor: StatementExecutor): Promise<Unit> {
    const unit = new Unit(settings, executor);
    await prepareSchema(unit.#schema, unit.mapping, executor, describeUnit(unit.name));
    return unit;
  }

  constructor(settings: UnitSettings, executor: StatementExecutor) {
    this.name = settings.options.name ?? unnamed;
    this.executor = executor;
    this.mapping = Mapping.take(settings);
    this.mapping.executor = executor;
    this.dialects = this.mapping.dialects;
    // Subscribers that are added while this container runs must not reach the next one.
    this.root = this.mapping.orm.em.fork({ disableContextResolution: true, freshEventManager: true });
    this.entityManager = entityManagerProxy(this, (what) => this.#currentContext(what));
    this.#schema = executor.pool.source.prepared ? 'none' : settings.schema;
  }

  fork(options?: ForkOptions): EntityManager {
    this.#forked = true;
    return this.root.fork(options);
  }

  async close(): Promise<void> {
    try {
      if (this.#schema === 'create-drop') await dropSchema(this.mapping, this.executor);
    } finally {
      // A fork that is still around must not reach the database of the mapping's next user.
      if (this.#forked) this.mapping.executor = undefined;
      else await this.mapping.giveBack();
    }
  }

  /** One context for each real transaction, made at its first use and shared by all that join. */
  #currentContext(what: string): EntityContext {
    const { boundary } = this.executor.manager;
    if (!boundary) return new EntityContext(this, 'read');
    boundary.assertOpen(what);
    return (
      boundary.transaction.attached<EntityContext>(this) ??
      new EntityContext(this, 'transaction').join(boundary.transaction)
    );
  }
}
