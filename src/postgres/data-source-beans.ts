import { resolve } from 'node:path';
import type { ClientConfig } from 'pg';
import type { InjectionSite } from '../beans/decorators/injection.js';
import { Definition } from '../beans/definitions/definition.js';
import { provideAuxiliary } from '../beans/definitions/provide.js';
import { qualified } from '../beans/keys/dependency.js';
import { fromSettings, librarySetting } from '../container/configuration/config.js';
import { variableName } from '../container/configuration/layers.js';
import { Injector } from '../container/creation/injector.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import {
  aBoolean,
  aName,
  anObject,
  anything,
  aWholeNumber,
  checkOptions,
  checkValue,
  type Rule,
} from '../errors/check-options.js';
import { TransactionManager } from '../transactions/propagation/transaction-manager.js';
import {
  aPartName,
  describeDataSource,
  nameDataSource,
  internalQualifier,
  namedBeanOptions,
  unnamed,
} from './data-source-names.js';
import { DataSource } from './data-source.js';
import { ExecutorDataSource } from './executor-data-source.js';
import { connectionRules } from './driver/connection-options.js';
import { ConnectionSource } from './driver/connection-source.js';
import { openConnections, type Address } from './driver/open-connections.js';
import { ConnectionPool, type PoolLimits, type PoolOptions } from './pool/connection-pool.js';
import { StatementExecutor } from './statement-executor.js';

export interface DataSourceOptions {
  /** Tells several apart: `qualified(DataSource, name)`. On the embedded server it also names the database. */
  readonly name?: string;
  /** Among several named ones, the one that plain `DataSource` means. */
  readonly default?: boolean;
  /** `'embedded'`, or a `postgres://` URL. It may be left to the setting `dataSource.url`. */
  readonly url?: string | undefined;
  readonly pool?: PoolOptions;
  /** Further options for `pg`, such as `ssl`, or a `password` function for short-lived tokens. */
  readonly connection?: ClientConfig;
  /** How long a start waits for another process's schema change, before `SCHEMA_LOCKED`. The default is a minute. */
  readonly schemaLockTimeoutMs?: number;
}

const aUrl: Rule = {
  expected:
    "'embedded' or a URL such as postgres://user:password@host:5432/database, with special characters percent-encoded",
  accepts: (value) =>
    value === 'embedded' ||
    (typeof value === 'string' && /^postgres(?:ql)?:\/\//.test(value) && URL.canParse(value.replace('@/', '@host/'))),
};
const poolRules = { max: aWholeNumber(1), acquireTimeoutMs: aWholeNumber(1), maxAgeMs: aWholeNumber(1) };
const rules = {
  name: aPartName,
  default: aBoolean,
  url: anything,
  pool: anObject,
  connection: anObject,
  schemaLockTimeoutMs: aWholeNumber(1),
};

/**
 * Defines the bean `DataSource`. It connects at boot, and closes with the container. The settings `dataSource.url`,
 * `dataSource.pool.max` and so on (`dataSource.<name>.url` for a named one) override the options.
 *
 * @example
 * defineApp({ beans: [dataSource({ url: process.env.DATABASE_URL ?? 'embedded' })] });
 */
export function dataSource(options: DataSourceOptions): readonly Definition[] {
  checkOptions('dataSource()', options, rules);
  checkOptions('pool in dataSource()', options.pool ?? {}, poolRules);
  checkOptions('connection in dataSource()', options.connection ?? {}, connectionRules);
  const { name = unnamed } = options;
  const qualifiers = [internalQualifier(name)];
  const bean = new Definition({
    name: describeDataSource(name),
    key: DataSource,
    ...namedBeanOptions(name, options.default),
    inject: [qualified(StatementExecutor, internalQualifier(name))],
    factory: (executor: StatementExecutor) => new ExecutorDataSource(executor),
  });
  nameDataSource(bean, name, options.connection?.types);
  return [
    bean,
    provideAuxiliary(StatementExecutor, {
      name: bean.name,
      qualifiers,
      inject: [
        qualified(ConnectionSource, internalQualifier(name)),
        fromSettings((site) => poolOptionsOf(options, site)),
        TransactionManager,
      ],
      factory: (source, pool, manager) =>
        new StatementExecutor(
          new ConnectionPool(name, bean.name, source, pool, manager.injector),
          manager,
          options.connection?.types,
        ),
      dispose: ({ pool }) => pool.close(),
    }),
    provideAuxiliary(ConnectionSource, {
      name: bean.name,
      qualifiers,
      inject: [fromSettings((site) => addressOf(options, site)), Injector],
      factory: (address, { log }) => openConnections(address, log),
      dispose: (source) => source.close(),
    }),
  ];
}

function keyOf({ name }: DataSourceOptions, setting: string): string {
  return ['dataSource', name, setting].filter(Boolean).join('.');
}

function poolOptionsOf(options: DataSourceOptions, site: InjectionSite): PoolLimits {
  const { max = 10, acquireTimeoutMs = 30_000 } = options.pool ?? {};
  return {
    max: librarySetting(site, keyOf(options, 'pool.max'), poolRules.max, max),
    acquireTimeoutMs: librarySetting(
      site,
      keyOf(options, 'pool.acquireTimeoutMs'),
      poolRules.acquireTimeoutMs,
      acquireTimeoutMs,
    ),
    schemaLockTimeoutMs: librarySetting(
      site,
      keyOf(options, 'schemaLockTimeoutMs'),
      rules.schemaLockTimeoutMs,
      options.schemaLockTimeoutMs ?? 60_000,
    ),
  };
}

function addressOf(options: DataSourceOptions, site: InjectionSite): Address {
  const { name = unnamed, connection } = options;
  const subject = describeDataSource(name);
  const key = keyOf(options, 'url');
  const url = librarySetting(site, key, aUrl, options.url);
  if (url === undefined) {
    throw new BeanwrightError(
      'CONFIG_MISSING',
      `${subject} has no URL\nPass \`url\` to dataSource(), or set ${variableName(key)}.`,
    );
  }
  checkValue(`the url of ${subject}`, url, aUrl);
  const directory = resolve(librarySetting(site, 'embedded.directory', aName, '.beanwright'));
  const maxAgeMs = librarySetting(site, keyOf(options, 'pool.maxAgeMs'), poolRules.maxAgeMs, options.pool?.maxAgeMs);
  return { subject, url, connection, directory, database: name, maxAgeMs };
}
