import { defineInjection, type InjectionSite } from '../beans/decorators/injection.js';
import { Observes } from '../beans/decorators/observes.js';
import { Definition } from '../beans/definitions/definition.js';
import { EventStore } from '../beans/definitions/observer-options.js';
import { provide, provideAuxiliary } from '../beans/definitions/provide.js';
import { optional, qualified, queryOf } from '../beans/keys/dependency.js';
import { fromSettings, librarySetting } from '../container/configuration/config.js';
import { Bus, Running } from '../container/container-beans.js';
import { Injector } from '../container/creation/injector.js';
import { Startup } from '../container/events/events.js';
import { aBoolean, aWholeNumber, checkOptions } from '../errors/check-options.js';
import { aPartName, dataSourceFor, internalQualifier } from '../postgres/data-source-names.js';
import { declareOwnTables } from '../postgres/own-tables.js';
import { StatementExecutor } from '../postgres/statement-executor.js';
import { handlerFaults } from './declaring/handler-declarations.js';
import type { AnyJob } from './declaring/job.js';
import { JobServiceKey, manualClocks } from './job-service-key.js';
import { aDuration, JobService, type JobSettings } from './job-service.js';
import { Jobs, type EnqueueOptions } from './jobs.js';
import { tablesRecipe } from './storage/installation.js';

export interface JobsOptions {
  /** Whether this process runs jobs and schedules. With false it only enqueues. The default is true. */
  readonly work?: boolean;
  /** The most jobs that this process runs at once. It must be less than `pool.max`, and the default is half of that. */
  readonly concurrency?: number;
  /** How long a job that is done or cancelled stays in the database. The default is 7 days. */
  readonly keepFinishedMs?: number;
  /** The name of the data source that holds the jobs, if it is not the default one. */
  readonly dataSource?: string;
}

const rules = { work: aBoolean, concurrency: aWholeNumber(1), keepFinishedMs: aDuration, dataSource: aPartName };
const week = 7 * 86_400_000;

/**
 * Defines the bean `Jobs`, and runs the application's handlers, schedules and durable observers. It creates or migrates
 * its tables at boot. The settings `jobs.work`, `jobs.concurrency` and `jobs.keepFinishedMs` override the options.
 *
 * @example
 * defineApp({ beans: [Orders, Receipts, dataSource({ url }), jobs()] });
 */
export function jobs(options: JobsOptions = {}): readonly Definition[] {
  checkOptions('jobs()', options, rules);
  const executor = defineInjection('Jobs', [], (site) =>
    qualified(StatementExecutor, internalQualifier(dataSourceFor('jobs()', options.dataSource, site))),
  );
  const service = new Definition({
    name: 'the job queue',
    key: JobServiceKey,
    auxiliary: true,
    inject: [executor, fromSettings((site) => settingsOf(options, site)), Running, Bus],
    factory: (...parts: Parameters<typeof JobService.open>) => JobService.open(...parts),
    dispose: (opened: JobService) => opened.close(),
    checkBeans: handlerFaults,
  });
  const bean = provide(Jobs, { inject: [JobServiceKey], factory: (opened) => new ServiceJobs(opened) });
  declareOwnTables(bean, { dataSource: options.dataSource, recipe: tablesRecipe });
  return [
    bean,
    service,
    provideAuxiliary(EventStore, { inject: [JobServiceKey], factory: ({ eventStore }) => eventStore }),
    provide(WorkerStart, { class: WorkerStart, inject: [Injector] }),
  ];
}

function settingsOf(
  { work = true, concurrency, keepFinishedMs = week }: JobsOptions,
  site: InjectionSite,
): JobSettings {
  return {
    work: librarySetting(site, 'jobs.work', rules.work, work),
    concurrency: librarySetting(site, 'jobs.concurrency', rules.concurrency, concurrency),
    keepFinishedMs: librarySetting(site, 'jobs.keepFinishedMs', rules.keepFinishedMs, keepFinishedMs),
  };
}

class ServiceJobs extends Jobs {
  readonly #service: JobService;

  constructor(service: JobService) {
    super();
    this.#service = service;
  }

  enqueue(job: AnyJob, payload?: unknown, options?: EnqueueOptions): Promise<string | undefined> {
    return this.#service.enqueue(job, payload, options);
  }
}

/** Starts the worker once the application's own observers of `Startup` have run. */
class WorkerStart {
  readonly #injector: Injector;

  static {
    const start = Object.getOwnPropertyDescriptor(this.prototype, 'start') as PropertyDescriptor;
    Observes(Startup, { priority: Number.MAX_SAFE_INTEGER })(this.prototype, 'start', start);
  }

  constructor(injector: Injector) {
    this.#injector = injector;
  }

  start(): void {
    const injector = this.#injector;
    // The service is not injected, or a test that has no use for a database would start one.
    if (manualClocks.has(injector)) return;
    const service = injector.get(queryOf(optional(JobServiceKey)), { lifetime: injector.root });
    (service as JobService | undefined)?.worker?.start();
  }
}
