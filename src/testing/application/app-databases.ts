import type pg from 'pg';
import type { InjectionSite } from '../../beans/decorators/injection.js';
import { Definition } from '../../beans/definitions/definition.js';
import { Injector } from '../../container/creation/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { unitOf } from '../../orm/units/unit-descriptor.js';
import {
  dataSourceNameOf,
  defaultAmong,
  describeDataSource,
  internalQualifier,
  typeParsersOf,
  unnamed,
} from '../../postgres/data-source-names.js';
import { ConnectionSource } from '../../postgres/driver/connection-source.js';
import { ownTablesOf } from '../../postgres/own-tables.js';
import { statementOf } from '../../postgres/pg-compatibility/pg-shapes.js';
import { countRows } from '../database/count-rows.js';
import { leaseDatabase, type DatabaseLease } from '../database/lease.js';
import type { TestDatabase, TestDatabaseOptions } from '../database/test-database.js';
import { LeasedConnections } from './leased-connections.js';
import { schemaSteps } from './schema-steps.js';
import { SharedTransaction } from './shared-transaction.js';

/** The database behind a data source, seen from outside the application: it shows what has been committed. */
export type AppDatabase = Pick<TestDatabase, 'url' | 'query' | 'count'>;

export interface DatabaseOptions extends TestDatabaseOptions {
  /** `setup` and `fixtures` for data sources other than the default one, by name. */
  readonly databases?: Readonly<Record<string, TestDatabaseOptions>>;
  /**
   * `'commit'`, the default, really commits and resets afterwards. `'rollback'` runs the test in one transaction, which
   * hides deferred constraints, locks, isolation and the independence of REQUIRES_NEW.
   */
  readonly isolation?: 'commit' | 'rollback';
}

interface Opened {
  readonly lease: DatabaseLease;
  source: ConnectionSource;
}

const byInjector = new WeakMap<Injector, AppDatabases>();
const redirections = new Map<string, Definition>();

/** The override that takes a data source's connections from the kit, so that its URL is never read. */
export function redirection(name: string): Definition {
  const factory = (injector: Injector): Promise<ConnectionSource> =>
    (byInjector.get(injector) as AppDatabases).sourceOf(name);
  const parts = {
    name: describeDataSource(name),
    key: ConnectionSource,
    qualifiers: [internalQualifier(name)],
    auxiliary: true,
    inject: [Injector],
    factory,
  };
  if (!redirections.has(name)) redirections.set(name, new Definition(parts));
  return redirections.get(name) as Definition;
}

/** The databases of one test application. Each is leased when first needed, so a test with no use for one starts none. */
export class AppDatabases {
  readonly defaultName: string;
  /** The units, in the databases opened so far, whose tables were made from their mapping. */
  readonly generatedUnits = new Set<string>();
  readonly #names: readonly string[];
  readonly #definitions: readonly Definition[];
  readonly #options: DatabaseOptions;
  readonly #settings: Pick<InjectionSite, 'setting'>;
  readonly #opening = new Map<string, Promise<Opened>>();
  readonly #opened = new Map<string, Opened>();
  #closed = false;

  constructor(definitions: readonly Definition[], options: DatabaseOptions, settings: Pick<InjectionSite, 'setting'>) {
    const sources = definitions.filter(dataSourceNameOf);
    this.#names = sources.flatMap((source) => dataSourceNameOf(source) ?? []);
    this.defaultName = defaultAmong(sources).map(dataSourceNameOf)[0] ?? unnamed;
    this.#definitions = definitions;
    this.#options = options;
    this.#settings = settings;
    for (const name of Object.keys(options.databases ?? {})) this.#checkName(name);
    if (options.databases?.[this.defaultName] && (options.setup ?? options.fixtures) !== undefined) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        `the set-up of ${describeDataSource(this.defaultName)} is given both under \`databases\` and beside it. Keep one.`,
      );
    }
  }

  serve(injector: Injector): void {
    byInjector.set(injector, this);
  }

  async sourceOf(name: string): Promise<ConnectionSource> {
    return (await this.#open(name)).source;
  }

  view(name: string): AppDatabase {
    this.#checkName(name);
    const query = ((text, values) => this.#query(name, text, values)) as AppDatabase['query'];
    const count: AppDatabase['count'] = (table) => countRows({ query } as unknown as pg.Pool, table);
    // `url` is not enumerable: its getter throws until a database is started, and runners print the application.
    return Object.defineProperty({ query, count }, 'url', { get: () => this.#urlOf(name) }) as AppDatabase;
  }

  /** Gives the databases back. With `keep` they stay as they are, and their URLs are returned. */
  async close(keep: boolean): Promise<string[]> {
    this.#closed = true;
    await Promise.allSettled(this.#opening.values());
    const opened = [...this.#opened.values()];
    await Promise.all(
      opened.map(async ({ source, lease }) => {
        await (keep && source instanceof SharedTransaction ? source.keep() : source.close());
        await lease.release({ keep });
      }),
    );
    return keep ? opened.map(({ lease }) => lease.url) : [];
  }

  #urlOf(name: string): string {
    const opened = this.#opened.get(name);
    if (opened) return opened.lease.url;
    throw new BeanwrightError(
      'BEAN_NOT_READY',
      'no bean of this test uses the database, so none has been started. Await a query on it first.',
    );
  }

  async #query(name: string, text: string | pg.QueryConfig, values?: readonly unknown[]): Promise<pg.QueryResult> {
    const { lease, source } = await this.#open(name);
    if (!(source instanceof SharedTransaction)) return lease.query(text, values);
    // No other connection sees what the test has written.
    const connection = await source.checkOut();
    return connection.query(statementOf(text, values)).finally(() => connection.release());
  }

  #checkName(name: string): void {
    if (name === this.defaultName || this.#names.includes(name)) return;
    throw new BeanwrightError(
      'INVALID_OPTION',
      `the application has no data source "${name}". It has: ${this.#names.join(', ') || 'none'}.`,
    );
  }

  #open(name: string): Promise<Opened> {
    if (this.#closed)
      throw new BeanwrightError(
        'TEST_DATABASE_CLOSED',
        'the database of a closed test application was used. Await all work before the test ends.',
      );
    const opening = this.#opening.get(name) ?? this.#lease(name);
    this.#opening.set(name, opening);
    return opening;
  }

  async #lease(name: string): Promise<Opened> {
    // Units outside the slice get their tables too, so that all slices share one set-up.
    const units = this.#definitions
      .flatMap((definition) => unitOf(definition) ?? [])
      .filter(({ options }) => (options.dataSource ?? this.defaultName) === name);
    const options = this.#options.databases?.[name] ?? (name === this.defaultName ? this.#options : {});
    const { steps, generated } = await schemaSteps(units, options, this.#settings);
    for (const unit of generated) this.generatedUnits.add(unit);

    const ownTables = this.#definitions
      .flatMap((definition) => ownTablesOf(definition) ?? [])
      .filter(({ dataSource = this.defaultName }) => dataSource === name);
    const ownSteps = await Promise.all(ownTables.map((tables) => tables.recipe()));

    const lease = await leaseDatabase([...steps, ...ownSteps], name);
    const dataSource = this.#definitions.find((definition) => dataSourceNameOf(definition) === name);
    lease.parseWith(dataSource && typeParsersOf(dataSource));
    const opened: Opened = { lease, source: new LeasedConnections(describeDataSource(name), lease) };
    // From here on `close` gives the lease back, also if the next step fails.
    this.#opened.set(name, opened);
    if (this.#options.isolation === 'rollback') opened.source = await SharedTransaction.begin(opened.source);
    return opened;
  }
}
