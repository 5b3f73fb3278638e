import type { App } from '../../beans/application/app.js';
import { queryOf, type Dependency } from '../../beans/keys/dependency.js';
import { Container, type CloseOptions } from '../../container/container.js';
import type { Injector } from '../../container/creation/injector.js';
import { launch } from '../../container/launch.js';
import type { RunOptions } from '../../container/scopes/scope-manager.js';
import { traceFailure } from '../../container/tracing/trace-file/hooks.js';
import { aBoolean, aFunction, aWholeNumber, checkOptions, checkValue } from '../../errors/check-options.js';
import { warnOfDetachedEdits } from '../../orm/contexts/detached-warnings.js';
import { TransactionManager } from '../../transactions/propagation/transaction-manager.js';
import { CurrentTransactions } from '../../transactions/transactions.js';
import { assertNamedQueries } from '../assertions/named-queries.js';
import { assertSchemaMatches } from '../assertions/schema.js';
import { describeKept, keepsFailedDatabases } from '../database/failed-databases.js';
import { Doubles } from '../doubles/doubles.js';
import type { Mocked } from '../doubles/mock.js';
import { TestJobs } from '../jobs/test-jobs.js';
import { Recording } from '../trace/recording.js';
import { Trace } from '../trace/trace.js';
import { AppDatabases, type AppDatabase } from './app-databases.js';
import { leaked, unfinishedCalls, unfinishedWork } from './leaks.js';
import type { TestOptions } from './test-options.js';
import { planTest } from './test-plan.js';

export interface TestCloseOptions extends CloseOptions {
  /** The test has failed: print the trace, and keep the database if `BEANWRIGHT_KEEP_DATABASE` is set. */
  readonly failed?: boolean;
}

/** What `testApp` has set up around a container. */
interface TestResources {
  readonly injector: Injector;
  readonly databases: AppDatabases;
  readonly recording: Recording;
  readonly jobs: TestJobs;
  readonly keepsFailed: boolean;
}

const closeRules = { failed: aBoolean, graceMs: aWholeNumber(0) };

/** A container for one test, with its doubles, its database and a record of what it did. */
export class TestApp extends Container {
  /** The database of the default data source. */
  readonly db: AppDatabase;
  readonly trace: Trace;
  readonly jobs: TestJobs;
  readonly #container: Container;
  readonly #resources: TestResources;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(container: Container, resources: TestResources) {
    super();
    this.#container = container;
    this.#resources = resources;
    this.db = resources.databases.view(resources.databases.defaultName);
    this.trace = new Trace(resources.recording);
    this.jobs = resources.jobs;
  }

  get<T>(key: Dependency<T>): T {
    return (Doubles.of(this.#resources.injector).knownMock(queryOf(key)) as T | undefined) ?? this.#container.get(key);
  }

  async resolve<T>(key: Dependency<T>): Promise<T> {
    return (
      (Doubles.of(this.#resources.injector).knownMock(queryOf(key)) as T | undefined) ?? this.#container.resolve(key)
    );
  }

  run<R>(fn: () => R, options?: RunOptions): Promise<Awaited<R>> {
    return this.#container.run(fn, options);
  }

  manage<T extends object>(object: T): T {
    return this.#container.manage(object);
  }

  /** The mock that stands for a bean, to stub and to inspect. */
  mock<T>(key: Dependency<T>): Mocked<T> {
    return Doubles.of(this.#resources.injector).requireMock(queryOf(key)) as Mocked<T>;
  }

  /** The spy on a bean. Stubbing and inspecting it runs none of the bean's interceptors. */
  spy<T>(key: Dependency<T>): Mocked<T> {
    return Doubles.of(this.#resources.injector).requireSpy(queryOf(key)) as Mocked<T>;
  }

  /** The database of a named data source. */
  database(name: string): AppDatabase {
    return this.#resources.databases.view(name);
  }

  /** Runs `fn` in a transaction that commits, with a fresh persistence context. */
  inTransaction<R>(fn: () => R): Promise<Awaited<R>> {
    const inTransaction = (): R => fn();
    // Not through the bean `Transactions`, which the test may have mocked.
    return new CurrentTransactions(this.#container.get(TransactionManager)).run(inTransaction);
  }

  /** Asserts that the database, as migrations or `setup` built it, has all that the entities need. */
  assertSchemaMatches(): Promise<void> {
    return assertSchemaMatches(this.#resources.injector, this.#resources.databases.generatedUnits);
  }

  /** Asserts that every `namedQuery` of the application's entities runs on the database, and names each that does not. */
  assertNamedQueries(): Promise<void> {
    return assertNamedQueries(this.#resources.injector);
  }

  /** Stops the beans and resets the database. It rejects with `TEST_LEAKED` if the test left work running. */
  close(options: TestCloseOptions = {}): Promise<void> {
    checkOptions('close()', options, closeRules);
    return (this.#closed ??= this.#close(options));
  }

  async #close({ failed = false, graceMs }: TestCloseOptions): Promise<void> {
    const { injector, databases, recording, keepsFailed } = this.#resources;
    // A test that gives a grace period is testing the shutdown, and means to leave work running.
    const seeksLeaks = graceMs === undefined;
    const leaks = seeksLeaks ? await unfinishedWork(injector, recording) : [];
    // Drawn now, while it still shows what the test left unfinished.
    const tree = failed || leaks.length > 0 || recording.unfinished.size > 0 ? this.trace.toString() : '';
    try {
      await this.#container.close({ graceMs: leaks.length > 0 ? 0 : graceMs });
      // By now `@PreDestroy` has had the chance to stop the loops of long-running beans.
      if (seeksLeaks) for (const name of unfinishedCalls(recording)) leaks.push(name);
    } finally {
      recording.stop();
      const hasFailed = failed || leaks.length > 0;
      if (hasFailed) traceFailure(injector.tracer);
      if (hasFailed) console.error(`Trace of the failed test:\n${tree || this.trace.toString()}`);
      for (const url of await databases.close(hasFailed && keepsFailed)) console.error(describeKept(url));
    }
    // Work that a failing test leaves behind is a consequence, and must not hide the cause.
    if (leaks.length > 0 && !failed) throw leaked(leaks);
  }
}

/**
 * Boots an application, or a slice of it, for one test. Every data source is redirected to a database that the kit has
 * created, and that is reset when the application closes.
 *
 * @example
 * await using app = await testApp(blog, { only: [CommentService], mocks: [Mailer] });
 * await app.get(CommentService).add('hi');
 * expect(await app.db.count('comment')).toBe(1);
 */
export async function testApp(app: App, options: TestOptions = {}): Promise<TestApp> {
  const { checked, infrastructure, fields } = planTest(app, options);
  const keepsFailed = keepsFailedDatabases();
  const databases = new AppDatabases(infrastructure, options, checked.configuration);
  let resources: TestResources | undefined;
  let container: Container | undefined;
  try {
    // With no data source, nothing else would start the database that these options ask for.
    if (infrastructure.length === 0 && (options.setup ?? options.fixtures) !== undefined)
      await databases.sourceOf(databases.defaultName);
    container = await launch(checked, (injector) => {
      resources = {
        injector,
        databases,
        recording: new Recording(injector),
        jobs: new TestJobs(injector),
        keepsFailed,
      };
      databases.serve(injector);
      warnOfDetachedEdits(injector);
      for (const spy of options.spies ?? []) Doubles.of(injector).spyFor(queryOf(spy));
    });
    if (options.inject) fields?.fill(options.inject, container);
    resources?.recording.forgetBoot();
    return new TestApp(container, resources as TestResources);
  } catch (error) {
    await container?.close();
    resources?.recording.stop();
    await databases.close(false);
    throw error;
  }
}

/**
 * Runs one test with an application of its own, for any runner. If the test fails, its trace is printed.
 *
 * @example
 * test('adds a comment', () => withTestApp(blog, { mocks: [Mailer] }, async (app) => { … }));
 */
export async function withTestApp(app: App, options: TestOptions, test: (app: TestApp) => unknown): Promise<void> {
  checkValue('the third argument of withTestApp()', test, aFunction);
  const running = await testApp(app, options);
  try {
    await test(running);
  } catch (error) {
    // The test's own error is the one to report.
    await running.close({ failed: true }).catch(() => {});
    throw error;
  }
  await running.close();
}
