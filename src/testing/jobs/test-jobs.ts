import { AssertionError } from 'node:assert';
import { inspect, types } from 'node:util';
import { optional, queryOf } from '../../beans/keys/dependency.js';
import type { Injector } from '../../container/creation/injector.js';
import { handProductsToCallers } from '../../container/method-callers.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aBoolean, aWholeNumber, checkOptions, checkValue, type Rule } from '../../errors/check-options.js';
import { counted } from '../../errors/wording.js';
import { aJob, type Job } from '../../jobs/declaring/job.js';
import { JobServiceKey, manualClocks } from '../../jobs/job-service-key.js';
import type { JobService } from '../../jobs/job-service.js';
import type { AttemptResult } from '../../jobs/running/attempt-result.js';
import { findJobs, type StoredJob } from '../../jobs/storage/stored-jobs.js';
import { TestClock } from './test-clock.js';

export interface RunJobsOptions {
  /** Carries on after an attempt that fails. Otherwise the call rejects with the handler's error. */
  readonly allowFailures?: boolean;
}

const mostAttemptsAtOneTime = 10_000;
const aTime: Rule = { expected: 'a valid Date', accepts: (value) => types.isDate(value) && !Number.isNaN(+value) };
const aSpan: Rule = {
  expected: 'a whole number of milliseconds, 0 or more',
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= 0,
};

/** The jobs of a test application. None runs until the test says so, and their clock moves only when it does. */
export class TestJobs {
  readonly #injector: Injector;
  readonly #clock = new TestClock();

  /** @internal It has to be made before any bean is. */
  constructor(injector: Injector) {
    this.#injector = injector;
    manualClocks.set(injector, this.#clock);
  }

  /** The time by the jobs' clock. */
  get now(): Date {
    return new Date(this.#clock.time);
  }

  /** Every job that has been committed, in any state, the oldest first. */
  async list(): Promise<StoredJob[]> {
    return findJobs((await this.#service()).store.sql, {});
  }

  /** The payloads of the jobs of one kind that are committed and waiting, the oldest first. */
  async enqueued<Input>(job: Job<Input, unknown>): Promise<Input[]> {
    checkValue('the job to look for', job, aJob);
    const waiting = await findJobs((await this.#service()).store.sql, { name: job.name, states: ['waiting'] });
    return waiting.map(({ payload }) => payload as Input);
  }

  /** Asserts that `times` jobs of this kind are waiting, or at least one. Returns their payloads. */
  async assertEnqueued<Input>(job: Job<Input, unknown>, times?: number): Promise<Input[]> {
    if (times !== undefined) checkValue('the number given to assertEnqueued()', times, aWholeNumber(0));
    const payloads = await this.enqueued(job);
    if (times === undefined ? payloads.length > 0 : payloads.length === times) return payloads;
    const all = (await this.list()).map(({ name, state, payload }) => `${name}, ${state}: ${inspect(payload)}`);
    throw new AssertionError({
      message:
        `expected ${times === undefined ? 'a job' : counted(times, 'job')} "${job.name}" to be waiting, ` +
        `but found ${payloads.length}:\n${all.join('\n') || 'no job has been committed'}`,
    });
  }

  /** Runs the jobs that are due, one at a time, and those that they enqueue. Returns the attempts. */
  runDue(options: RunJobsOptions = {}): Promise<AttemptResult[]> {
    return this.advance(0, options);
  }

  /** Moves the jobs' clock on, and runs each job, retry and tick on the way at its own time. */
  async advance(ms: number, options: RunJobsOptions = {}): Promise<AttemptResult[]> {
    checkValue('the time given to advance()', ms, aSpan);
    checkOptions('advance() and runDue()', options, { allowFailures: aBoolean });
    const service = await this.#service();
    handProductsToCallers(this.#injector);
    const clock = this.#clock;
    const results: AttemptResult[] = [];
    for (let left = ms; ;) {
      const nextDue = await this.#runDue(service, options, results);
      if (left === 0) return results;
      const step = Math.min(left, Math.max(1, Math.min(nextDue, service.scheduler.nextTick) - clock.time));
      clock.set(clock.time + step);
      left -= step;
    }
  }

  /** Sets the jobs' clock, forwards or back. Nothing runs, and schedules count from the new time. */
  async setTime(time: Date): Promise<void> {
    checkValue('the time given to setTime()', time, aTime);
    await (await this.#service()).scheduler.forget();
    this.#clock.set(time.getTime());
  }

  /** Returns when the next job is due. */
  async #runDue(service: JobService, { allowFailures }: RunJobsOptions, results: AttemptResult[]): Promise<number> {
    const { store, handlers, scheduler, attempts } = service;
    await scheduler.enqueueDue(this.#clock.time);
    for (let count = 0; count <= mostAttemptsAtOneTime; count++) {
      const { now, dueAt } = await store.survey(handlers.names);
      const [name, due = Infinity] = dueAt.sort(([, a], [, b]) => a - b)[0] ?? [];
      const handler = due <= now ? handlers.of(name as string) : undefined;
      const [claim] = handler ? await store.claim(handler.job, 1) : [];
      if (!handler || !claim) return due;
      const result = await attempts.run(handler, claim);
      if (result.outcome === 'failed' && !allowFailures) throw result.error;
      results.push(result);
    }
    throw new AssertionError({
      message: `${mostAttemptsAtOneTime} jobs have run, and more are due. Does "${results.at(-1)?.name}" enqueue itself with no delay?`,
    });
  }

  async #service(): Promise<JobService> {
    const service = await this.#injector.resolve(queryOf(optional(JobServiceKey)), { lifetime: this.#injector.root });
    if (service) return service as JobService;
    throw new BeanwrightError(
      'BEAN_MISSING',
      'app.jobs needs a job queue. Add jobs() from beanwright/jobs to `beans`, and leave Jobs out of `mocks`.',
    );
  }
}
