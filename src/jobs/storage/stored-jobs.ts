// Looking at jobs and changing their state from outside, for the command and the test kit. pg-boss does these things
// only within one queue, and cannot cancel a dead job.
import { schema } from './installation.js';
import type { Sql } from './sql.js';
import type { StoredError } from './stored-error.js';

export const jobStates = ['waiting', 'running', 'dead', 'done', 'cancelled'] as const;

export type JobState = (typeof jobStates)[number];

export interface StoredJob {
  readonly id: string;
  readonly name: string;
  readonly state: JobState;
  readonly payload: unknown;
  readonly key: string | undefined;
  /** How many have begun. */
  readonly attempts: number;
  readonly dueAt: Date;
  /** That of the last attempt, if it failed. */
  readonly error: StoredError | undefined;
}

export interface JobFilter {
  readonly id?: string | undefined;
  readonly name?: string | undefined;
  readonly states?: readonly JobState[] | undefined;
  readonly limit?: number;
}

const state = `case state when 'active' then 'running' when 'failed' then 'dead' when 'completed' then 'done'
  when 'cancelled' then 'cancelled' else 'waiting' end`;

/** Every index starts with the name. */
const matching = `name = any(array(select name from ${schema}.queue where $2::text is null or name = $2))
  and ($1::uuid is null or id = $1) and ($3::text[] is null or ${state} = any($3))`;

/** The oldest first. */
export async function findJobs(db: Sql, { id, name, states, limit }: JobFilter): Promise<StoredJob[]> {
  const { rows } = await db.executeSql(
    `select id, name, ${state} as state, data, retry_count + (started_on is not null)::int as attempts,
       to_json(start_after) as due, coalesce(output -> 'value', output) as error
     from ${schema}.job where ${matching} order by created_on, id limit $4`,
    [id, name, states, limit],
  );
  return (rows as (StoredJob & { data: Partial<StoredJob> | null; due: string })[]).map((row) => ({
    id: row.id,
    name: row.name,
    state: row.state,
    payload: row.data?.payload,
    key: row.data?.key,
    attempts: row.attempts,
    dueAt: new Date(row.due),
    error: row.error ?? undefined,
  }));
}

/** Makes a job that is waiting, dead or cancelled due now, with at least one attempt left. */
export async function retryJob(db: Sql, id: string): Promise<boolean> {
  const { rowCount } = await db.executeSql(
    `update ${schema}.job set state = 'retry', completed_on = null, start_after = ${schema}.job_now(),
       retry_limit = greatest(retry_limit, retry_count + (started_on is not null)::int)
     where ${matching}`,
    [id, undefined, ['waiting', 'dead', 'cancelled']],
  );
  return rowCount === 1;
}

/** An attempt that is running can then no longer commit. */
export async function cancelJob(db: Sql, id: string): Promise<boolean> {
  const { rowCount } = await db.executeSql(
    `update ${schema}.job set state = 'cancelled', completed_on = ${schema}.job_now() where ${matching}`,
    [id, undefined, ['waiting', 'running', 'dead']],
  );
  return rowCount === 1;
}
