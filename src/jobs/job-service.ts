import { types } from 'node:util';
import type { MethodCaller } from '../beans/definitions/method-caller.js';
import type { EventStore } from '../beans/definitions/observer-options.js';
import { nameOf } from '../beans/keys/key.js';
import type { Container } from '../container/container.js';
import type { EventBus } from '../container/events/event-bus.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { checkOptions, checkValue, type Rule } from '../errors/check-options.js';
import type { PlannedObserver } from '../plan/planned-bean.js';
import { holdingSchemaLock } from '../postgres/schema-lock.js';
import { noSettings } from '../postgres/settings/settings.js';
import type { StatementExecutor } from '../postgres/statement-executor.js';
import { aJob, definedNames, type AnyJob } from './declaring/job.js';
import { manualClocks } from './job-service-key.js';
import type { EnqueueOptions } from './jobs.js';
import { invalid, storableCopy, unstorableCharacters, validated } from './payload.js';
import { Attempts } from './running/attempts.js';
import { Handlers } from './running/handlers.js';
import { Scheduler } from './running/scheduler.js';
import { Worker, type WorkerParts } from './running/worker.js';
import { startBoss } from './storage/installation.js';
import { JobStore, uniqueKeyOf, type Envelope } from './storage/job-store.js';
import { joining, OwnConnections, type Sql } from './storage/sql.js';

export interface JobSettings {
  readonly work: boolean;
  readonly concurrency: number | undefined;
  readonly keepFinishedMs: number;
}

const century = 100 * 365 * 86_400_000;

export const aDuration: Rule = {
  expected: 'a number of milliseconds, from 0 up to a century',
  accepts: (value) => typeof value === 'number' && value >= 0 && value <= century,
};

const enqueueRules: Readonly<Record<keyof EnqueueOptions, Rule>> = {
  delayMs: aDuration,
  at: {
    expected: 'a valid Date, in the years 1 to 9999',
    accepts: (value) => types.isDate(value) && value.getUTCFullYear() >= 1 && value.getUTCFullYear() <= 9999,
  },
  key: {
    expected: 'text of 1 to 1000 characters, with no NUL',
    accepts: (key) => typeof key === 'string' && /^.{1,1000}$/s.test(key) && key.search(unstorableCharacters) < 0,
  },
};

/** The jobs of one container: it enqueues them, and holds the parts that run them. */
export class JobService implements WorkerParts, MethodCaller {
  readonly store: JobStore;
  readonly handlers: Handlers;
  readonly attempts: Attempts;
  readonly scheduler: Scheduler;
  readonly worker: Worker | undefined;
  readonly #executor: StatementExecutor;
  readonly #joined: Sql;

  static async open(
    executor: StatementExecutor,
    settings: JobSettings,
    container: Container,
    events: EventBus,
  ): Promise<JobService> {
    const { pool, manager } = executor;
    const { injector } = manager;
    const clock = manualClocks.get(injector);
    const work = settings.work && !clock;
    const concurrency = work ? concurrencyOf(settings, pool.max) : undefined;
    const handlers = new Handlers(injector, events);
    const connections = new OwnConnections(pool.source, injector.log);
    const options = { migrate: !pool.source.prepared, supervise: work, log: injector.log };
    const start = async (): Promise<JobStore> =>
      new JobStore(await startBoss(connections, options), connections, clock);
    const store = await (options.migrate ? holdingSchemaLock(executor, start) : start());
    try {
      await store.createQueues(new Set([...definedNames, ...handlers.names]));
    } catch (error) {
      await store.close();
      throw error;
    }
    return new JobService(executor, store, handlers, container, { ...settings, concurrency });
  }

  private constructor(
    executor: StatementExecutor,
    store: JobStore,
    handlers: Handlers,
    container: Container,
    { concurrency, keepFinishedMs }: JobSettings,
  ) {
    this.#executor = executor;
    this.#joined = joining(executor);
    this.store = store;
    this.handlers = handlers;
    this.attempts = new Attempts(store, executor, container);
    this.scheduler = new Scheduler(store, handlers);
    this.worker = concurrency
      ? new Worker(executor.manager.injector, this, { concurrency, keepFinishedMs })
      : undefined;
  }

  async enqueue(job: AnyJob, given: unknown, options: EnqueueOptions = {}): Promise<string | undefined> {
    checkValue('the first argument of enqueue()', job, aJob);
    checkOptions('enqueue()', options, enqueueRules);
    if (options.at && options.delayMs !== undefined)
      throw new BeanwrightError('INVALID_OPTION', 'enqueue() was given both `at` and `delayMs`. Keep one.');
    const { manager, settings } = this.#executor;
    const { tracer } = manager.injector;
    const payload = storableCopy(job, given);
    const content = {
      payload,
      key: options.key,
      settings: settings.current === noSettings ? undefined : settings.current,
    };
    // A schema may change what it is given.
    if (job.schema) await validated(job, structuredClone(payload));
    const span = tracer.start('enqueue', job.name, { payload, ...options });
    try {
      const add = (): Promise<string | undefined> => this.#add(job, content, options);
      const id = (await tracer.under(span, () =>
        manager.execute({ name: 'Jobs.enqueue', options: {}, async: true }, add),
      )) as string | undefined;
      tracer.end(span, 'returned', undefined, { jobId: id, duplicate: id === undefined });
      return id;
    } catch (error) {
      tracer.end(span, 'failed', error);
      throw error;
    }
  }

  /** Keeps the events of durable observers, as jobs. */
  get eventStore(): EventStore {
    return { store: async (observer, event) => this.#storeEvent(observer as PlannedObserver, event) };
  }

  take(object: object): void {
    this.handlers.take(object);
  }

  async close(): Promise<void> {
    await this.worker?.stop();
    await this.store.close();
  }

  async #add(job: AnyJob, content: Omit<Envelope, 'format'>, options: EnqueueOptions): Promise<string | undefined> {
    const { store, worker } = this;
    const boundary = this.#executor.manager.required('enqueue()');
    await store.createQueues([job.name]);
    const running = content.key === undefined ? undefined : this.attempts.current.get();
    if (running?.name === job.name && uniqueKeyOf(running.data) === uniqueKeyOf(content))
      await store.releaseKey(this.#joined, running);
    if (worker) boundary.afterHooks.push({ on: 'committed', run: () => worker.notify(job.name) });
    return store.add(this.#joined, job, content, options);
  }

  #storeEvent(observer: PlannedObserver, event: object): Promise<unknown> {
    const job = this.handlers.jobOf(observer);
    if (Object.getPrototypeOf(event) === observer.type.prototype) return this.enqueue(job, { ...event });
    throw invalid(
      job.name,
      `is a ${event.constructor.name}, which would come back as a ${nameOf(observer.type)}. Observe that very class.`,
    );
  }
}

/** Each running job may hold a connection, so some are always left for requests and for REQUIRES_NEW calls. */
function concurrencyOf({ concurrency }: JobSettings, poolSize: number): number {
  if (concurrency === undefined) return Math.max(1, Math.floor(poolSize / 2));
  if (concurrency < poolSize || concurrency === 1) return concurrency;
  throw new BeanwrightError(
    'INVALID_OPTION',
    `${concurrency} jobs at once could take all ${poolSize} connections of the pool\nLower jobs.concurrency, or raise pool.max.`,
  );
}
