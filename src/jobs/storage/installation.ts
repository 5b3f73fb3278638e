import pg from 'pg';
import type { ConstructorOptions, PgBoss } from 'pg-boss';
import { clearInterval, clearTimeout, now, setInterval, setTimeout } from '../../async/real-timers.js';
import { standardLogger, type Logger } from '../../container/logger.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { importPeer } from '../../errors/peer-missing.js';
import type { OwnTables } from '../../postgres/own-tables.js';
import type { Sql } from './sql.js';

/** Holds pg-boss's tables, and the two below. */
export const schema = 'beanwright_jobs';

/** The version of those two tables, and of the JSON that is stored with each job. */
export const format = 1;

const ownTables = `
  create table ${schema}.beanwright_format (version int primary key);
  insert into ${schema}.beanwright_format values (${format});
  create table ${schema}.beanwright_schedule (name text primary key, cron text not null, enqueued_through timestamptz not null)`;

const repeatProblemsMs = 600_000;

/** Fake timers do not reach these, and they keep no process alive. */
const clock: ConstructorOptions['clock'] = {
  now: () => Date.now(),
  setTimeout: (fn, ms) => setTimeout(fn, ms).unref(),
  setInterval: (fn, ms) => setInterval(fn, ms).unref(),
  clearTimeout: (timer) => clearTimeout(timer as NodeJS.Timeout),
  clearInterval: (timer) => clearInterval(timer as NodeJS.Timeout),
};

export interface BossOptions {
  /** Whether to create or migrate the tables. The caller then holds the schema lock. */
  readonly migrate: boolean;
  /** Whether to look for the attempts of workers that have died. */
  readonly supervise: boolean;
  readonly log: Logger;
}

interface Installed {
  readonly hasSchema: boolean;
  readonly hasTables: boolean;
}

export function loadPgBoss(): Promise<typeof import('pg-boss')> {
  return importPeer('jobs()', ['pg-boss@~12.40.0'], () => import('pg-boss'));
}

export async function startBoss(db: Sql, { migrate, supervise, log }: BossOptions): Promise<PgBoss> {
  const { PgBoss } = await loadPgBoss();
  const { hasSchema, hasTables } = await inspectTables(db, !migrate);
  const boss = new PgBoss({
    db,
    schema,
    clock,
    migrate,
    supervise,
    createSchema: !hasSchema,
    // Its schedules are rows that outlive the code. See `Scheduler`.
    schedule: false,
    registerInstance: false,
    superviseIntervalSeconds: 2,
    monitorIntervalSeconds: 2,
    // That is for jobs that depend on others, which we do not store.
    flowIntervalSeconds: 3600,
    queueCacheIntervalSeconds: 86_400,
  });
  logProblems(boss, log);
  try {
    await boss.start();
    if (!hasTables) await db.executeSql(ownTables);
    return boss;
  } catch (error) {
    await boss.stop({ graceful: false });
    throw error;
  }
}

/** How the test kit builds the tables. */
export const tablesRecipe: OwnTables['recipe'] = async () => ({
  fingerprint: (await loadPgBoss()).getConstructionPlans(schema) + ownTables,
  async run(url) {
    const client = new pg.Client(url);
    await client.connect();
    try {
      const db: Sql = { executeSql: (text, values) => client.query(text, values) };
      await (await startBoss(db, { migrate: true, supervise: false, log: standardLogger })).stop();
    } finally {
      await client.end();
    }
  },
});

export function unknownFormat(subject: string, version: unknown): BeanwrightError {
  return new BeanwrightError(
    'STORED_DATA_INCOMPATIBLE',
    `${subject} stored in format ${String(version)}, and this version of Beanwright reads format ${format}. Upgrade it.`,
  );
}

/** Refuses tables of another format, and also missing ones if they are `required`. */
export async function inspectTables(db: Sql, required: boolean): Promise<Installed> {
  const found = await db.executeSql(
    `select to_regnamespace($1) is not null as "hasSchema", to_regclass($2) is not null as "hasTables"`,
    [schema, `${schema}.beanwright_format`],
  );
  const installed = found.rows[0] as Installed;
  if (installed.hasTables) {
    const { rows } = await db.executeSql(`select max(version) as version from ${schema}.beanwright_format`);
    const { version } = rows[0] as { version: number };
    if (version !== format) throw unknownFormat(`the jobs in the schema ${schema} are`, version);
  } else if (required) {
    throw new BeanwrightError(
      'SCHEMA_MISMATCH',
      `this database has no job tables in the schema ${schema}. An application with jobs() creates them when it starts.`,
    );
  }
  return installed;
}

/** pg-boss would repeat each of them every two seconds, with new figures. */
function logProblems(boss: PgBoss, log: Logger): void {
  const loggedAt = new Map<string, number>();
  const report = (fields: object, message: string): void => {
    const kind = message.replaceAll(/[\d.]+/g, '');
    if (now() - (loggedAt.get(kind) ?? -Infinity) < repeatProblemsMs) return;
    loggedAt.set(kind, now());
    log.warn(fields, message);
  };
  boss.on('warning', ({ message }) => report({}, `pg-boss: ${message}`));
  boss.on('error', (err) => report({ err }, 'the upkeep of the job queue failed'));
}
