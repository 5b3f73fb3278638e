import type { Cron } from '../declaring/cron.js';
import type { AnyJob } from '../declaring/job.js';
import { schema } from '../storage/installation.js';
import { milliseconds, type JobStore } from '../storage/job-store.js';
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

  /** `now` is the database's time. Returns the names of the schedules that may have a new job. */
  async enqueueDue(now: number): Promise<string[]> {
    const names: string[] = [];
    for (const { job, cron } of this.#handlers.all) {
      if (!cron || (this.#nextTicks.get(job.name) ?? now) > now) continue;
      if (!this.#nextTicks.has(job.name)) await this.#register(job, cron, now);
      this.#nextTicks.set(job.name, await this.#advance(job, cron, now));
      names.push(job.name);
    }
    return names;
  }

  /** Has every schedule start afresh, as a new one does. */
  async forget(): Promise<void> {
    this.#nextTicks.clear();
    await this.#store.sql.executeSql(`delete from ${table}`);
  }

  /** A schedule that is new, or has changed, has missed nothing. */
  async #register({ name }: AnyJob, { description }: Cron, now: number): Promise<void> {
    await this.#store.createQueues([name]);
    await this.#store.transaction((db) =>
      db.executeSql(
        `insert into ${table} as known values ($1, $2, $3) on conflict (name) do update
         set cron = $2, enqueued_through = greatest(known.enqueued_through, $3) where known.cron <> $2`,
        [name, description, new Date(now).toISOString()],
      ),
    );
  }

  /** Returns the next tick. */
  #advance(job: AnyJob, cron: Cron, now: number): Promise<number> {
    return this.#store.transaction(async (db) => {
      const { rows } = await db.executeSql(
        `select ${milliseconds('enqueued_through')} as through from ${table} where name = $1 for update`,
        [job.name],
      );
      let tick = cron.after((rows[0] as { through: number } | undefined)?.through ?? now);
      if (tick > now) return tick;
      while (tick <= now) {
        await this.#store.add(db, job, { payload: new Date(tick).toISOString() }, {});
        // One run makes up for all that were missed.
        tick = cron.after(now - tick > missedAfterMs ? now : tick);
      }
      const through = new Date(now).toISOString();
      await db.executeSql(`update ${table} set enqueued_through = $2 where name = $1`, [job.name, through]);
      return tick;
    });
  }
}
