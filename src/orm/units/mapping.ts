import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, MikroORM, Options } from '@mikro-orm/postgresql';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { unnamed } from '../../postgres/data-source-names.js';
import { JoiningClient } from '../../postgres/pg-compatibility/joining-client.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { managedEntityManager } from '../entity-manager/managed-entity-manager.js';
import { adaptCollections } from '../internals/collection-adapter.js';
import { adaptDriver } from '../internals/driver-adapter.js';
import { wrapMethod } from '../internals/wrap-method.js';
import { mikro } from '../mikro-orm.js';
import { SqlDialects } from '../sql/sql-dialect.js';
import type { PersistenceUnitOptions, UnitSettings } from './unit-options.js';
import { describeUnit } from './unit-resources.js';

const spare = new WeakMap<PersistenceUnitOptions, Mapping[]>();

let hydrating = false;

/**
 * An entity class asks the newest MikroORM instance whether a change comes from loading. If that instance does not know
 * that an older one is loading, it takes what is loaded for edits, and writes them.
 */
const sharedHydration: PropertyDescriptor = {
  get: () => hydrating,
  set: (value: boolean) => void (hydrating = value),
};

/**
 * A MikroORM instance: the discovered entities and the code compiled for them. That is costly and holds no data, so one
 * that a closed container gives back serves the next container of the same unit.
 */
export class Mapping {
  readonly orm: MikroORM;
  readonly dialects: SqlDialects;
  /** Where SQL from outside any context goes: schema changes, and managers that the application forked itself. */
  executor: StatementExecutor | undefined = undefined;
  readonly #settings: UnitSettings;

  static take(settings: UnitSettings): Mapping {
    const mappings = spare.get(settings.options) ?? [];
    const index = mappings.findLastIndex((mapping) =>
      isDeepStrictEqual(mapping.#settings.ormOverrides, settings.ormOverrides),
    );
    return (index >= 0 && mappings.splice(index, 1)[0]) || new Mapping(settings);
  }

  private constructor(settings: UnitSettings) {
    const given = { ...settings.options.orm, ...settings.ormOverrides } as Partial<Options>;
    this.#settings = settings;
    this.orm = discover(settings, {
      ...given,
      // A snapshot is for writing migrations, and a running application should not write files.
      migrations: { snapshot: false, silent: true, ...given.migrations },
      entities: settings.options.entities,
      // The schema tools want a name, and are given the real one when they run.
      dbName: 'postgres',
      // It would look for that database in the first transaction, and create it if the server has none.
      ensureDatabase: false,
      driverOptions: () => this.dialects.over(() => new JoiningClient(this.#requireExecutor())),
      entityManager: managedEntityManager((given.entityManager ?? mikro.EntityManager) as typeof EntityManager),
    });
    this.dialects = new SqlDialects(this.orm.config);
    adaptDriver(this.orm.driver);
    adaptCollections();
    Object.defineProperty(this.orm.em.getHydrator(), 'running', sharedHydration);
    this.#guardResultCache();
  }

  async giveBack(): Promise<void> {
    const { options } = this.#settings;
    this.executor = undefined;
    await this.orm.config.getResultCacheAdapter().clear();
    spare.set(options, [...(spare.get(options) ?? []), this]);
  }

  /** A transaction that can write must not publish rows that it may roll back, nor base its writes on stale ones. */
  #guardResultCache(): void {
    const cache = this.orm.config.getResultCacheAdapter();
    for (const method of ['get', 'set']) {
      wrapMethod<unknown[], unknown>(cache, method, (proceed, ...args) => {
        const transaction = this.executor?.manager.boundary?.transaction;
        return transaction && !transaction.options.readOnly ? undefined : proceed(...args);
      });
    }
  }

  #requireExecutor(): StatementExecutor {
    if (this.executor) return this.executor;
    throw new BeanwrightError('CONTAINER_CLOSED', 'this entity manager belongs to a persistence unit that is closed.');
  }
}

function discover({ options: { name = unnamed } }: UnitSettings, options: Partial<Options>): MikroORM {
  try {
    return new mikro.MikroORM(options) as MikroORM;
  } catch (cause) {
    if (cause instanceof BeanwrightError) throw cause;
    throw new BeanwrightError(
      'INVALID_OPTION',
      `MikroORM refuses the entities or options of ${describeUnit(name)}: ${messageOf(cause)}`,
      { cause },
    );
  }
}
