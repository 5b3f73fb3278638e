import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, MikroORM, Options } from '@mikro-orm/postgresql';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { unnamed } from '../../postgres/data-source-names.js';
import { JoiningClient } from '../../postgres/pg-compatibility/joining-client.js';
import { sqlStateOf } from '../../postgres/sql/sql-states.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import { managedEntityManager } from '../entity-manager/managed-entity-manager.js';
import { extendMikroOrm } from '../internals/extensions.js';
import { mikro } from '../mikro-orm.js';
import { secondCopyError } from '../second-copy.js';
import { SqlDialects, type Client } from '../sql/sql-dialect.js';
import { guardedCache } from './result-cache.js';
import type { PersistenceUnitOptions, UnitSettings } from './unit-options.js';
import { describeUnit } from './unit-resources.js';

const spare = new WeakMap<PersistenceUnitOptions, Mapping[]>();

/**
 * A MikroORM instance: the discovered entities and the code compiled for them. That is costly and holds no data, so one
 * that a closed container gives back serves the next container of the same unit.
 */
export class Mapping {
  orm!: MikroORM;
  dialects!: SqlDialects;
  /** Where SQL from outside any context goes: schema changes, and managers that the application forked itself. */
  executor: StatementExecutor | undefined = undefined;
  readonly #settings: UnitSettings;

  static async take(settings: UnitSettings): Promise<Mapping> {
    const mappings = spare.get(settings.options) ?? [];
    const index = mappings.findLastIndex((mapping) =>
      isDeepStrictEqual(mapping.#settings.ormOverrides, settings.ormOverrides),
    );
    if (index >= 0) return mappings.splice(index, 1)[0] as Mapping;
    const mapping = new Mapping(settings);
    mapping.orm = await discover(settings, mapping.#ormOptions());
    mapping.dialects = new SqlDialects(mapping.orm.config);
    return mapping;
  }

  private constructor(settings: UnitSettings) {
    this.#settings = settings;
  }

  async giveBack(): Promise<void> {
    const { options } = this.#settings;
    this.executor = undefined;
    await this.orm.config.getResultCacheAdapter().clear();
    spare.set(options, [...(spare.get(options) ?? []), this]);
  }

  #ormOptions(): Partial<Options> {
    const { options, ormOverrides } = this.#settings;
    const given = { ...options.orm, ...ormOverrides } as Partial<Options>;
    const cache = given.resultCache?.adapter ?? mikro.MemoryCacheAdapter;
    return {
      ...given,
      ...extendMikroOrm(given),
      // A snapshot is for writing migrations, and a running application should not write files.
      migrations: { snapshot: false, silent: true, ...given.migrations },
      entities: [...options.entities],
      entitiesTs: [],
      // The schema tools want a name, and are given the real one when they run.
      dbName: 'postgres',
      // It would look for that database in the first transaction, and create it if the server has none.
      ensureDatabase: false,
      driverOptions: () => this.dialects.over(() => this.#connect()),
      entityManager: managedEntityManager(
        (given.entityManager ?? mikro.EntityManager) as typeof EntityManager,
        () => this.executor,
      ),
      resultCache: { ...given.resultCache, adapter: guardedCache(cache, () => this.executor) },
    };
  }

  #connect(): Client {
    if (!this.executor)
      throw new BeanwrightError(
        'CONTAINER_CLOSED',
        'this entity manager belongs to a persistence unit that is closed.',
      );
    const client = new JoiningClient(this.executor);
    // MikroORM leaves an error from its own COMMIT, such as a deferred constraint's, untyped.
    const typed = (error: Error): Promise<never> =>
      Promise.reject(sqlStateOf(error) ? this.orm.driver.convertException(error) : error);
    return {
      query: (statement) =>
        statement.text === 'commit' ? client.query(statement).catch(typed) : client.query(statement),
      release: () => client.release(),
    };
  }
}

async function discover({ options: { name = unnamed } }: UnitSettings, options: Partial<Options>): Promise<MikroORM> {
  const { metadataCache, metadataProvider, discovery } = options;
  // `init` also imports every extension that is installed, which is slow. So it is left for the options that need it.
  const needsInit =
    metadataCache?.enabled || metadataProvider?.useCache?.() || discovery?.onMetadata || discovery?.afterDiscovered;
  try {
    if (!needsInit) return new mikro.MikroORM(options) as MikroORM;
    // It writes into these.
    const copies = {
      discovery: { ...discovery },
      metadataCache: { ...metadataCache },
      extensions: [...(options.extensions ?? [])],
    };
    return (await mikro.MikroORM.init({ ...options, ...copies })) as MikroORM;
  } catch (cause) {
    if (cause instanceof BeanwrightError) throw cause;
    throw (
      secondCopyError(describeUnit(name), options.entities ?? [], cause) ??
      new BeanwrightError(
        'INVALID_OPTION',
        `MikroORM refuses the entities or options of ${describeUnit(name)}: ${messageOf(cause)}`,
        { cause },
      )
    );
  }
}
