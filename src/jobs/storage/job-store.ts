import { createHash, randomUUID } from 'node:crypto';
import type { PgBoss } from 'pg-boss';
import type { Settings } from '../../postgres/settings/settings.js';
import type { AnyJob } from '../declaring/job.js';
import type { EnqueueOptions } from '../jobs.js';
import { waitBriefly } from '../wait-briefly.js';
import { storedError } from './stored-error.js';
import { format, schema } from './installation.js';
import type { OwnConnections, Sql } from './sql.js';

/** The JSON that is stored with a job. A change to it needs a new `format`. */
export interface Envelope {
  readonly format: number;
  readonly payload?: unknown;
  readonly key?: string | undefined;
  readonly settings?: Settings | undefined;
}

/** One attempt at a job. Once another has begun, nothing that is done with this one has any effect. */
export interface Claim {
  readonly name: string;
  readonly id: string;
  readonly retryCount: number;
  readonly data: Envelope;
}

/** Takes the place of the database's clock. */
export interface JobClock {
  /** A literal for the current time. */
  readonly sql: string;
  beforeEnqueue(at: Date | undefined): void;
}

/** Every time that pg-boss reads or writes comes from this function. */
export const jobNow = `${schema}.job_now()`;

/** pg-boss would delete a job that has waited for two weeks, and a dead one after a week. */
const keepForGood = { retentionSeconds: 2 ** 31 - 1, deleteAfterSeconds: 0 };
const deletionBatch = 1000;

/** The jobs in the database, kept by pg-boss. */
export class JobStore {
  readonly #boss: PgBoss;
  readonly #connections: OwnConnections;
  readonly #clock: JobClock | undefined;
  readonly #queues = new Set<string>();
  /** Joins no transaction. */
  readonly sql: Sql;

  constructor(boss: PgBoss, connections: OwnConnections, clock?: JobClock) {
    this.#boss = boss;
    this.#connections = connections;
    this.#clock = clock;
    this.sql = this.#timed(connections);
  }

  transaction<R>(work: (sql: Sql) => Promise<R>): Promise<R> {
    return this.#connections.transaction((sql) => work(this.#timed(sql)));
  }

  /** An `exclusive` queue has one unfinished job for each key. A `singleton` runs one job at a time. */
  async createQueues(names: Iterable<string>): Promise<void> {
    const missing = [...names].filter((name) => !this.#queues.has(name)).sort();
    if (missing.length === 0) return;
    await this.sql.executeSql(
      `select ${schema}.create_queue(wanted, jsonb_build_object(
         'policy', case when wanted like 'schedule/%' then 'singleton' else 'exclusive' end))
       from unnest($1::text[]) wanted where not exists (select from ${schema}.queue where name = wanted)`,
      [missing],
    );
    for (const name of missing) this.#queues.add(name);
  }

  /** The job's queue has to exist. There is no id for a duplicate. */
  async add(
    db: Sql,
    job: AnyJob,
    content: Omit<Envelope, 'format'>,
    when: EnqueueOptions,
  ): Promise<string | undefined> {
    const id = randomUUID();
    this.#clock?.beforeEnqueue(when.at);
    const added = await this.#boss.send(
      job.name,
      { format, ...content },
      {
        db: this.#timed(db),
        id,
        ...(!job.name.startsWith('schedule/') && { singletonKey: uniqueKeyOf(content) ?? id }),
        startAfter: await this.#dueTime(db, when),
        retryLimit: job.options.retries,
        expireInSeconds: expiryOf(job),
        ...keepForGood,
      },
    );
    return added ?? undefined;
  }

  /** Lets a running job enqueue another with its own key. */
  async releaseKey(db: Sql, claim: Claim): Promise<void> {
    await this.#updateRunning(db, claim, 'singleton_key = job.id');
  }

  /**
   * The database's time, and for each of these names that has jobs waiting, when the first is due. A schedule that is
   * running is left out, as each claim of its next tick would put an error in the server's log.
   */
  async survey(names: readonly string[]): Promise<{ now: number; dueAt: [name: string, time: number][] }> {
    const { rows } = await this.sql.executeSql(
      `select ${milliseconds(jobNow)} as now, coalesce(json_agg(json_build_array(wanted, ${milliseconds('due')})), '[]') as "dueAt"
       from unnest($1::text[]) wanted, lateral (
         select min(first) as due from unnest('{created,retry}'::${schema}.job_state[]) waiting, lateral (
           select min(start_after) as first from ${schema}.job
           where name = wanted and state = waiting and not blocked and state in ('created', 'retry', 'active', 'failed')
         ) each_state
       ) each_name
       where due is not null and (wanted not like 'schedule/%' or (
         select min(start_after) from ${schema}.job where name = wanted and state = 'active' and not blocked) is null)`,
      [names],
    );
    return rows[0] as never;
  }

  async claim(job: AnyJob, most: number): Promise<Claim[]> {
    const claims = await this.#boss.fetch<Envelope>(job.name, { batchSize: most, db: this.sql });
    // The timeout is that of the handler, which may be newer than the code that enqueued.
    const outdated = claims.filter(({ expireInSeconds }) => expireInSeconds !== expiryOf(job)).map(({ id }) => id);
    if (outdated.length > 0) {
      const text = `update ${schema}.job set expire_seconds = $3 where name = $1 and id = any($2)`;
      await this.sql.executeSql(text, [job.name, outdated, expiryOf(job)]);
    }
    return claims;
  }

  /** False if the attempt is no longer the job's current one. */
  complete(db: Sql, claim: Claim): Promise<boolean> {
    return this.#updateRunning(db, claim, `state = 'completed', completed_on = ${jobNow}, output = null`);
  }

  /** What becomes of the job; nothing if the attempt is no longer its current one. */
  fail(claim: Claim, error: unknown, delayMs: number): Promise<'retry' | 'dead' | undefined> {
    const { name, id } = claim;
    return this.transaction(async (db) => {
      if (!affects(await this.#boss.fail(name, claim, storedError(error), { db }))) return undefined;
      // pg-boss's own backoff is in whole seconds, and would also hold back the job of a worker that has died.
      const { updated } = await this.#boss.update(name, undefined, { id, startAfter: `${delayMs} milliseconds`, db });
      return updated > 0 ? 'retry' : 'dead';
    });
  }

  /** Ends an attempt that is not to blame for its failure, so that another follows at once even if it was the last. */
  giveBack(claim: Claim, error: unknown): Promise<void> {
    return this.transaction(async (db) => {
      if (affects(await this.#boss.fail(claim.name, claim, storedError(error), { db })))
        await this.#boss.retry(claim.name, claim.id, { db });
    });
  }

  /** Deletes some of the jobs that are done or cancelled, and older than `ageMs`. True if there may be more. */
  async deleteFinished(ageMs: number): Promise<boolean> {
    const { rowCount } = await this.sql.executeSql(
      `delete from ${schema}.job where (name, id) in (
         select name, id from ${schema}.job
         where name = any(array(select name from ${schema}.queue)) and state in ('completed', 'cancelled')
           and completed_on < ${jobNow} - $1 * interval '1 millisecond'
         limit ${deletionBatch} for update skip locked)`,
      [ageMs],
    );
    return rowCount === deletionBatch;
  }

  async close(): Promise<void> {
    // Upkeep that is cut short is no failure: another process, or the next start, does it.
    this.#boss.removeAllListeners('error').on('error', () => {});
    await waitBriefly(this.#boss.stop({ graceful: false }));
    this.#connections.close();
  }

  /**
   * Changes the row of an attempt, and is false if that is no longer the job's current one. An UPDATE, as in pg-boss's
   * `complete`, would have to search for the row. Serializable transactions track that as a read of its neighbours too,
   * so any two handlers that overlap would fail each other. ON CONFLICT finds the row with no such read.
   */
  async #updateRunning(db: Sql, { name, id, retryCount }: Claim, assignments: string): Promise<boolean> {
    const { rows } = await this.#timed(db).executeSql(
      `insert into ${schema}.job as job (name, id, state, completed_on) values ($1, $2, 'cancelled', ${jobNow})
       on conflict (name, id) do update set ${assignments} where job.state = 'active' and job.retry_count = $3
       returning state`,
      [name, id, retryCount],
    );
    // If the job has been cancelled and deleted since the claim, the row is new.
    return rows.some(({ state }) => state !== 'cancelled');
  }

  /**
   * pg-boss would count a delay from the start of the transaction. It also counts how long to keep a waiting job from
   * its due time, and so would delete one whose `at` is long past.
   */
  async #dueTime(db: Sql, { at, delayMs }: EnqueueOptions): Promise<Date | undefined> {
    if (!at && !delayMs) return undefined;
    const { rows } = await db.executeSql(`select ${milliseconds(this.#clock?.sql ?? 'clock_timestamp()')} as now`);
    const { now } = rows[0] as { now: number };
    return new Date(Math.max(now + (delayMs ?? 0), at?.getTime() ?? now));
  }

  #timed(db: Sql): Sql {
    const clock = this.#clock;
    return clock ? { executeSql: (text, values) => db.executeSql(text.replaceAll(jobNow, clock.sql), values) } : db;
  }
}

/** Two tenants may well use one key, each for a job of its own. The result is stored, and so is part of the `format`. */
export function uniqueKeyOf({ key, settings = {} }: Omit<Envelope, 'format'>): string | undefined {
  if (key === undefined) return undefined;
  const entries = Object.entries(settings).sort(([a], [b]) => (a < b ? -1 : 1));
  return createHash('sha256')
    .update(JSON.stringify([key, entries]))
    .digest('base64url');
}

export function milliseconds(time: string): string {
  return `floor(extract(epoch from ${time}) * 1000)::float8`;
}

/** When others take a silent worker for dead. A worker that is alive has reported its own timeout by then. */
function expiryOf({ options }: AnyJob): number {
  return Math.ceil(options.timeoutMs / 1000) + 1;
}

/** pg-boss's typings leave the count out. */
function affects(response: object): boolean {
  return (response as { affected: number }).affected > 0;
}
