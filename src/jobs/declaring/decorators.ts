import type { MethodDecorator } from '../../beans/decorators/decorator-types.js';
import { decorator } from '../../beans/metadata/declarations.js';
import { aName, checkOptions, checkValue, type Rule } from '../../errors/check-options.js';
import { JobServiceKey } from '../job-service-key.js';
import { aJob, aJobName, runRules, type Job, type RunOptions } from './job.js';

/** The attempt that a handler is running. */
export interface JobContext {
  /** The same in every attempt, so it can be the idempotency key of a call to another service. */
  readonly id: string;
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborted when the attempt has failed, as at its timeout. */
  readonly signal: AbortSignal;
}

export interface ScheduleOptions extends Omit<RunOptions, 'concurrency'> {
  /** An IANA name, such as `'Europe/Berlin'`. The default is UTC. */
  readonly timeZone?: string;
  /** The name that it is stored under. The default is made of those of the class and the method. */
  readonly name?: string;
}

const { concurrency: _, ...attemptRules } = runRules;
const scheduleRules = { timeZone: aName, name: aJobName, ...attemptRules };
const someText: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };

/**
 * Makes the method the handler of a job. It runs in a request scope, and in a transaction that also completes the job.
 *
 * @example
 * @Handles(SendReceipt)
 * async send({ orderId }: { orderId: number }) { await this.mailer.send(await this.orders.receiptOf(orderId)); }
 */
export function Handles<Payload>(
  job: Job<never, Payload>,
): MethodDecorator<(payload: Payload, context: JobContext) => unknown> {
  checkValue('the argument of @Handles', job, aJob);
  return decorator({ decorator: 'Handles', args: [job], on: ['method'], calledBy: JobServiceKey });
}

/**
 * Runs the method as a job at each tick of a cron expression, in one of the processes that have it.
 *
 * @example
 * @Scheduled('0 3 * * *', { timeZone: 'Europe/Berlin' })
 * async tidy() { await this.db.query(`delete from basket where touched < now() - interval '30 days'`); }
 */
export function Scheduled(
  ...args: [cron: string, options?: ScheduleOptions]
): MethodDecorator<(context: JobContext & { readonly scheduledAt: Date }) => unknown> {
  const [cron, options = {}] = args;
  checkValue('the cron text of @Scheduled', cron, someText);
  checkOptions('@Scheduled', options, scheduleRules);
  return decorator({ decorator: 'Scheduled', args, on: ['method'], calledBy: JobServiceKey });
}
