import type { Cron } from '../declaring/cron.js';
import type { AnyJob } from '../declaring/job.js';
import { schema } from '../storage/installation.js';
import { milliseconds, type JobStore } from '../storage/job-store.js';
import type { Sql } from '../storage/sql.js';
import type { Handlers } from './handlers.js';

/** A tick that is later than this was missed. */
const missedAfterMs = 10_000;

const table = `${schema}.beanwright_schedule`;

/**
 * Turns ticks into jobs. Only a process that has a schedule in its code does so, which is why one that is taken out
 * stops; pg-boss's own schedules are rows that any process fires until someone deletes them. A locked row says how far
 * each schedule has got, so every tick is enqueued once.
 */
export class Scheduler {
  readonly #store: JobStore;
  readonly #handlers: Handlers;
  readonly #nextTicks = new Map<string, number>();

  constructor(store: JobStore, handlers: Handlers) {
    this.#store = store;
    this.#handlers = handlers;
  }

  /** Of all the schedules that `enqueueDue` has seen. */
  get nextTick(): number {
    return Math.min(...this.#nextTicks.values());
  }

  /** `now` is the database's time. True if a schedule may have a new job. */
  async enqueueDue(now: number): Promise<boolean> {
    let advanced = false;
    for (const { job, cron } of this.#handlers.all) {
      if (!cron || (this.#nextTicks.get(job.name) ?? now) > now) continue;
      await this.#store.createQueues([job.name]);
      this.#nextTicks.set(job.name, await this.#store.transaction((db) => this.#advance(db, job, cron, now)));
      advanced = true;
    }
    return advanced;
  }

  /** Has every schedule start afresh, as a new one does. */
  async forget(): Promise<void> {
    this.#nextTicks.clear();
    await this.#store.sql.executeSql(`delete from ${table}`);
  }

  /** Returns the next tick. */
  async #advance(db: Sql, job: AnyJob, cron: Cron, now: number): Promise<number> {
    let tick = cron.after(await this.#lockProgress(db, job, cron, now));
    if (tick > now) return tick;
    while (tick <= now) {
      await this.#store.add(db, job, { payload: new Date(tick).toISOString() }, {});
      // One run makes up for all that were missed.
      tick = cron.after(now - tick > missedAfterMs ? now : tick);
    }
    const through = new Date(now).toISOString();
    await db.executeSql(`update ${table} set enqueued_through = $2 where name = $1`, [job.name, through]);
    return tick;
  }

  /**
   * Locks the schedule's row, and returns the time through which its ticks have been enqueued. One that is new, or that
   * this process finds changed when it starts, has missed nothing. A row that has been deleted is made again.
   */
  async #lockProgress(db: Sql, { name }: AnyJob, { description }: Cron, now: number): Promise<number> {
    const awaited = this.#nextTicks.get(name);
    const isStarting = awaited === undefined;
    await db.executeSql(
      `insert into ${table} as known values ($1, $2, $3) on conflict (name) do update
       set cron = $2, enqueued_through = greatest(known.enqueued_through, $3) where $4 and known.cron <> $2`,
      [name, description, new Date(isStarting ? now : awaited - 1).toISOString(), isStarting],
    );
    const text = `select ${milliseconds('enqueued_through')} as through from ${table} where name = $1 for update`;
    return ((await db.executeSql(text, [name])).rows[0] as { through: number }).through;
  }
}
