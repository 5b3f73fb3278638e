import { now as realNow } from '../../async/real-timers.js';
import type { JobClock } from '../../jobs/storage/job-store.js';

/** The time of one test's jobs. It stands still, so that a slow machine makes no job due. */
export class TestClock implements JobClock {
  #time = Date.now();
  #caughtUpAt = realNow();
  /** Microseconds that keep jobs in the order they were enqueued. */
  #order = 0;

  get time(): number {
    return this.#time;
  }

  get sql(): string {
    return `('${new Date(this.#time).toISOString()}'::timestamptz + interval '${this.#order} microseconds')`;
  }

  set(time: number): void {
    this.#time = time;
  }

  beforeEnqueue(at: Date | undefined): void {
    this.#order++;
    if (!at) return;
    // The application has probably worked that time out from `Date.now()`, which has not stood still. The extra
    // millisecond makes up for the rounding of both clocks.
    const now = realNow();
    this.#time += Math.ceil(now - this.#caughtUpAt) + 1;
    this.#caughtUpAt = now;
  }
}
