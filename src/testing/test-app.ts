import type { App } from '../beans/app.js';
import { queryOf, type Dependency } from '../beans/dependency.js';
import { Container, type CloseOptions } from '../container/container.js';
import type { Injector } from '../container/injector.js';
import { check, launch } from '../container/launch.js';
import type { RunOptions } from '../container/scopes/visits.js';
import type { Span } from '../container/tracer.js';
import { TransactionManager } from '../transactions/transaction-manager.js';
import { CurrentTransactions } from '../transactions/transactions.js';
import { AppDatabases, type AppDatabase } from './app-databases.js';
import { assertSchemaMatches } from './assertions/schema.js';
import { Doubles } from './doubles/doubles.js';
import type { Mocked } from './doubles/mock.js';
import { reportFailure, shouldKeepDatabase } from './failure-report.js';
import { leaked, unfinishedCalls, unfinishedWork } from './leaks.js';
import { arrange, type TestOptions } from './test-options.js';
import { startRecording, Trace } from './trace.js';

export interface TestCloseOptions extends CloseOptions {
  /** The test has failed: print the trace, and keep the database if `BEANWRIGHT_KEEP_DATABASE` is set. */
  readonly failed?: boolean;
}

/** What `testApp` has set up around a container. */
interface Rig {
  readonly injector: Injector;
  readonly databases: AppDatabases;
  readonly spans: Span[];
  stopRecording(): void;
}

/** A container for one test, with its doubles, its database and a record of what it did. */
export class TestApp extends Container {
  /** The database of the default data source. */
  readonly db: AppDatabase;
  readonly trace: Trace;
  readonly #container: Container;
  readonly #rig: Rig;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(container: Container, rig: Rig) {
    super();
    this.#container = container;
    this.#rig = rig;
    this.db = rig.databases.view(rig.databases.defaultName);
    this.trace = new Trace(rig.spans);
  }

  get<T>(key: Dependency<T>): T {
    return (Doubles.of(this.#rig.injector).knownMock(queryOf(key)) as T | undefined) ?? this.#container.get(key);
  }

  async resolve<T>(key: Dependency<T>): Promise<T> {
    return (Doubles.of(this.#rig.injector).knownMock(queryOf(key)) as T | undefined) ?? this.#container.resolve(key);
  }

  run<R>(fn: () => R, options?: RunOptions): Promise<Awaited<R>> {
    return this.#container.run(fn, options);
  }

  mock<T>(key: Dependency<T>): Mocked<T> {
    return Doubles.of(this.#rig.injector).requireMock(queryOf(key)) as Mocked<T>;
  }

  spy<T>(key: Dependency<T>): Mocked<T> {
    return Doubles.of(this.#rig.injector).requireSpy(queryOf(key)) as Mocked<T>;
  }

  /** The database of a named data source. */
  database(name: string): AppDatabase {
    return this.#rig.databases.view(name);
  }

  /** Runs `fn` in a transaction that commits, with a fresh persistence context. */
  inTransaction<R>(fn: () => R): Promise<Awaited<R>> {
    const inTransaction = (): R => fn();
    // Not through the bean `Transactions`, which the test may have mocked.
    return new CurrentTransactions(this.#container.get(TransactionManager)).run(inTransaction);
  }

  /** Asserts that the database, as migrations or `setup` built it, has all that the entities need. */
  assertSchemaMatches(): Promise<void> {
    return assertSchemaMatches(this.#rig.injector);
  }

  /** Stops the beans and resets the database. It rejects with `TEST_LEAKED` if the test left work running. */
  close(options: TestCloseOptions = {}): Promise<void> {
    return (this.#closed ??= this.#close(options));
  }

  async #close({ failed = false, graceMs }: TestCloseOptions): Promise<void> {
    const { injector, databases, spans } = this.#rig;
    // A test that gives a grace period is testing the shutdown, and means to leave work running.
    const running = graceMs === undefined ? await unfinishedWork(injector, spans) : [];
    const tree = failed || running.length > 0 ? this.trace.toString() : undefined;
    await this.#container.close({ graceMs: graceMs ?? (running.length > 0 ? 0 : undefined) });
    this.#rig.stopRecording();
    // By now `@PreDestroy` has had the chance to stop the loops of long-running beans.
    const leaks = graceMs === undefined ? [...running, ...unfinishedCalls(spans)] : [];
    const anyFailure = failed || leaks.length > 0;
    const kept = await databases.close(anyFailure && shouldKeepDatabase());
    if (anyFailure) reportFailure(tree ?? this.trace.toString(), kept);
    if (leaks.length > 0) throw leaked(leaks);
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
  const { builtIn, selection, infrastructure, fields } = arrange(app, options);
  const checked = check(builtIn, app, selection);
  const databases = new AppDatabases(infrastructure, options, checked.configuration);
  let rig: Rig | undefined;
  try {
    // With no data source, nothing else would start the database that these options ask for.
    if (infrastructure.length === 0 && (options.setup ?? options.fixtures))
      await databases.sourceOf(databases.defaultName);
    const container = await launch(checked, (injector) => {
      const spans: Span[] = [];
      rig = { injector, databases, spans, stopRecording: startRecording(injector.tracer, spans) };
      databases.serve(injector);
      for (const spy of options.spies ?? []) Doubles.of(injector).spyFor(queryOf(spy));
    });
    const test = new TestApp(container, rig as Rig);
    test.trace.clear();
    if (options.inject) fields?.fill(options.inject, container);
    return test;
  } catch (error) {
    rig?.stopRecording();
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
  const running = await testApp(app, options);
  try {
    await test(running);
  } catch (error) {
    // Work that a failing test leaves behind is a consequence, and must not hide the cause.
    await running.close({ failed: true }).catch(() => {});
    throw error;
  }
  await running.close();
}
