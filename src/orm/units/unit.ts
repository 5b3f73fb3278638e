import type { EntityManager, ForkOptions } from '@mikro-orm/postgresql';
import { unnamed } from '../../postgres/data-source-names.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { Call } from '../../transactions/propagation/call.js';
import { EntityContext } from '../contexts/entity-context.js';
import { forkWithSettings } from '../contexts/manager-settings.js';
import { entityManagerProxy } from '../entity-manager/entity-manager-proxy.js';
import { watchEvents } from '../internals/events.js';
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
  readonly #settingsOfCalls = new WeakMap<Call, EntityManager>();
  #forked = false;

  static async open(settings: UnitSettings, executor: StatementExecutor): Promise<Unit> {
    const unit = new Unit(settings, executor, await Mapping.take(settings));
    await prepareSchema(unit.#schema, unit.mapping, executor, describeUnit(unit.name));
    return unit;
  }

  constructor(settings: UnitSettings, executor: StatementExecutor, mapping: Mapping) {
    this.name = settings.options.name ?? unnamed;
    this.executor = executor;
    this.mapping = mapping;
    this.mapping.executor = executor;
    this.dialects = this.mapping.dialects;
    // Subscribers that are added while this container runs must not reach the next one.
    this.root = this.mapping.orm.em.fork({ disableContextResolution: true, freshEventManager: true });
    watchEvents(this.root.getEventManager());
    this.entityManager = entityManagerProxy(this, {
      find: (what) => this.#currentContext(what),
      nearest: () => this.#nearestManager(),
    });
    this.#schema = executor.pool.source.prepared ? 'none' : settings.schema;
  }

  fork(parent: EntityManager, options?: ForkOptions): EntityManager {
    this.#forked = true;
    return parent.fork(options);
  }

  settingsForCall(): EntityManager {
    const em = forkWithSettings(this.root, this.#nearestManager());
    this.#settingsOfCalls.set(this.executor.manager.calls.get() as Call, em);
    return em;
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
    if (!boundary) return new EntityContext(this, 'read', this.#nearestManager());
    boundary.assertOpen(what);
    return (
      boundary.transaction.attached<EntityContext>(this) ??
      new EntityContext(this, 'transaction', this.#nearestManager()).join(boundary.transaction)
    );
  }

  /** That of the current transaction, or else of the nearest suspended one: a tenant's filter must not end at a call. */
  #nearestManager(): EntityManager {
    for (let call = this.executor.manager.calls.get(); call; call = call.caller) {
      const em = call.boundary
        ? call.boundary.transaction.attached<EntityContext>(this)?.em
        : this.#settingsOfCalls.get(call);
      if (em) return em;
    }
    return this.root;
  }
}
