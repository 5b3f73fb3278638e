import { ContextVariable, withoutContext } from '../../async/context-variable.js';
import { isProducer } from '../../async/producers.js';
import type { Container } from '../../container/container.js';
import { BeanwrightError, codeOf } from '../../errors/beanwright-error.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { JobContext } from '../declaring/decorators.js';
import type { AnyJob } from '../declaring/job.js';
import { validated } from '../payload.js';
import { format, unknownFormat } from '../storage/installation.js';
import type { Claim, JobStore } from '../storage/job-store.js';
import { joining, type Sql } from '../storage/sql.js';
import type { AttemptResult } from './attempt-result.js';
import type { Handler } from './handlers.js';

const longestBackoffMs = 3_600_000;

/** Runs claimed jobs: each in a request, and in one transaction with its completion. */
export class Attempts {
  /** The job whose handler the current call chain belongs to. */
  readonly current = new ContextVariable<Claim>();
  readonly #store: JobStore;
  readonly #executor: StatementExecutor;
  readonly #container: Container;
  readonly #joined: Sql;

  constructor(store: JobStore, executor: StatementExecutor, container: Container) {
    this.#store = store;
    this.#executor = executor;
    this.#container = container;
    this.#joined = joining(executor);
  }

  /** It never rejects. */
  run(handler: Handler, claim: Claim): Promise<AttemptResult> {
    return withoutContext(() => this.#run(handler, claim));
  }

  async #run(handler: Handler, claim: Claim): Promise<AttemptResult> {
    const { inFlight, tracer } = this.#executor.manager.injector;
    const { name, id } = claim;
    const attempt = claim.retryCount + 1;
    const failure = new AbortController();
    const context = {
      id,
      attempt,
      // Node makes a signal when it is first read, which is slow.
      get signal() {
        return failure.signal;
      },
    };
    const work = { name: `the job ${name}` };
    inFlight.add(work);
    try {
      const details = { jobId: id, attempt, payload: claim.data?.payload };
      await tracer.trace('job', name, details, () =>
        this.current.run(claim, () => this.#inRequest(handler, claim, context)),
      );
      return { name, id, attempt, outcome: 'done' };
    } catch (error) {
      failure.abort(error);
      await this.#recordFailure(handler.job, claim, error);
      return { name, id, attempt, outcome: 'failed', error };
    } finally {
      inFlight.remove(work);
    }
  }

  async #inRequest(handler: Handler, claim: Claim, context: JobContext): Promise<void> {
    const { name, data } = claim;
    if (data?.format !== format) throw unknownFormat(`the job "${name}" ${claim.id} is`, data?.format);
    const inRequest = (): Promise<void> => this.#container.run(() => this.#inTransaction(handler, claim, context));
    await (data.settings ? this.#executor.withSettings(data.settings, inRequest) : inRequest());
  }

  async #inTransaction(handler: Handler, claim: Claim, context: JobContext): Promise<void> {
    const { manager } = this.#executor;
    const { job, label } = handler;
    const { timeoutMs, isolation } = job.options;
    await manager.execute({ name: label, options: { timeoutMs, isolation }, async: true }, async () => {
      const boundary = manager.required(label);
      // Otherwise the transaction would roll back and resolve, and leave the job running until it expires.
      const refuseQuietRollback = (): void => {
        if (boundary.rollbackRequested) throw boundary.rolledBack({ reason: `${label} called setRollbackOnly().` });
      };
      const result = await handler.call(await validated(job, claim.data.payload), context);
      if (isProducer(result)) throw unconsumed(label);
      refuseQuietRollback();
      if (!(await this.#store.complete(this.#joined, claim))) throw superseded(claim);
      refuseQuietRollback();
    });
  }

  async #recordFailure(job: AnyJob, claim: Claim, err: unknown): Promise<void> {
    const { log, state } = this.#executor.manager.injector;
    const fields = { err, job: job.name, jobId: claim.id, attempt: claim.retryCount + 1 };
    const failed = `attempt ${fields.attempt} of the job "${job.name}" ${claim.id} failed`;
    try {
      if (state !== 'open' && codeOf(err) === 'CONTAINER_CLOSED') return await this.#store.giveBack(claim, err);
      const delayMs = backoffOf(job, claim);
      const next = await this.#store.fail(claim, err, delayMs);
      if (next === 'dead') log.error(fields, `${failed}, and was its last. See: beanwright jobs --help`);
      else log.warn(fields, next === 'retry' ? `${failed}; the next is in ${delayMs} ms` : failed);
    } catch (reason) {
      log.warn(
        { ...fields, reason },
        `${failed}, which could not be recorded. It counts as failed after its timeoutMs`,
      );
    }
  }
}

/** Up to a tenth is taken off at random, so that jobs that failed together do not all come back together. */
function backoffOf({ options: { backoffMs } }: AnyJob, { retryCount }: Claim): number {
  const full = Math.min(backoffMs * 2 ** Math.min(retryCount, 32), Math.max(backoffMs, longestBackoffMs));
  return Math.max(backoffMs, Math.round(full * (1 - Math.random() / 10)));
}

function unconsumed(label: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_INVALID',
    `${label} returned an Observable, a stream or an iterator, whose work no job would wait for. ` +
      'Await its end in the method, as with lastValueFrom() or pipeline().',
  );
}

function superseded({ name, id }: Claim): BeanwrightError {
  return new BeanwrightError(
    'JOB_SUPERSEDED',
    `the job "${name}" ${id} was cancelled, or given up for lost, while this attempt ran. Its writes are rolled back.`,
  );
}
