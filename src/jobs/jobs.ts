import type { Job } from './declaring/job.js';

export interface EnqueueOptions {
  /** Runs it no sooner than this long from now. */
  readonly delayMs?: number;
  /** Runs it no sooner than this time. */
  readonly at?: Date;
  /** Stores nothing if a job of this kind, with this key and the same tenant settings, is waiting or running. */
  readonly key?: string;
}

/**
 * The bean that enqueues jobs. `jobs()` provides it.
 *
 * @example
 * await this.jobs.enqueue(SendReceipt, { orderId: order.id }, { delayMs: 60_000 });
 */
export abstract class Jobs {
  /**
   * Stores a job in the current transaction, or commits it by itself if there is none. Resolves to its id, or to
   * `undefined` if its `key` makes it a duplicate.
   */
  abstract enqueue<Input>(
    job: Job<Input, unknown>,
    payload: NoInfer<Input>,
    options?: EnqueueOptions,
  ): Promise<string | undefined>;
  abstract enqueue(job: Job<void, unknown>): Promise<string | undefined>;
}
