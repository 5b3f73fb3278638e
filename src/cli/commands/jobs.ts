import type { App } from '../../beans/application/app.js';
import { builtInBeans } from '../../components/built-in-beans.js';
import { check, type Checked } from '../../container/launch.js';
import { standardLogger } from '../../container/logger.js';
import { BootError } from '../../errors/boot-error.js';
import { JobServiceKey } from '../../jobs/job-service-key.js';
import { inspectTables } from '../../jobs/storage/installation.js';
import { OwnConnections, type Sql } from '../../jobs/storage/sql.js';
import { cancelJob, findJobs, jobStates, retryJob } from '../../jobs/storage/stored-jobs.js';
import type { JobFilter, JobState, StoredJob } from '../../jobs/storage/stored-jobs.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { dataSource } from '../../postgres/data-source-beans.js';
import { ConnectionSource } from '../../postgres/driver/connection-source.js';
import { openConnections, type Address } from '../../postgres/driver/open-connections.js';
import { sqlStateOf } from '../../postgres/sql/sql-states.js';
import { ApplicationFile } from '../application-file.js';
import { commandFailed, exitCodes, readArguments, usageError, type Command } from '../command.js';
import { print, tell } from '../terminal.js';

const options = {
  app: { type: 'string' },
  profile: { type: 'string', multiple: true },
  state: { type: 'string', multiple: true },
  name: { type: 'string' },
  limit: { type: 'string' },
  json: { type: 'boolean' },
} as const;

type Values = ReturnType<typeof readArguments<typeof options>>['values'];
type Action = (db: Sql) => Promise<void>;

const changes = new Map([
  ['retry', { apply: retryJob, outcome: 'is due now' }],
  ['cancel', { apply: cancelJob, outcome: 'is cancelled' }],
]);
const uniqueViolation = '23505';

export const jobs: Command = {
  help: `Usage: beanwright jobs ACTION [ID] [options]

Shows and changes the stored jobs. It runs none, and creates no table.

Actions:
  list [ID]   The jobs that are waiting, running or dead, the oldest first
  retry ID    Make a dead, cancelled or waiting job due now
  cancel ID   Cancel a waiting, running or dead job

Options:
  --app FILE       The application whose jobs() to use; the default is the database of DATA_SOURCE_URL
  --profile NAME   With --app: the active profiles; repeat it for several
  --state STATE    For list: ${jobStates.join(', ')}; repeat it for several
  --name NAME      For list: only the jobs of this name
  --limit NUMBER   For list: the default is 100
  --json           For list: print JSON, with payloads and whole errors`,

  async run([name = '', ...args]) {
    const { operand: id, values } = readArguments(args, options);
    if (id !== undefined && !/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(id))
      throw usageError(`"${id}" is not the id of a job, as list shows it. An application file goes after --app.`);
    const action = name === 'list' ? listing(id, values) : changing(name, id, values);
    if (values.profile && values.app === undefined) throw usageError('--profile needs --app.');
    const file = values.app === undefined ? undefined : new ApplicationFile(values.app);
    const delegated = file?.delegate();
    if (delegated !== undefined) return delegated;

    const address = file ? addressOfJobs(await file.plan(values.profile)) : configuredAddress();
    const source = await openConnections(address, standardLogger);
    try {
      const db = new OwnConnections(source, standardLogger);
      await inspectTables(db, true);
      await action(db);
    } finally {
      await source.close();
    }
    return exitCodes.success;
  },
};

function listing(id: string | undefined, { state, name, limit = '100', json }: Values): Action {
  if (state?.some((each) => !jobStates.includes(each as JobState)))
    throw usageError(`--state must be one of: ${jobStates.join(', ')}.`);
  if (!/^[1-9]\d{0,8}$/.test(limit)) throw usageError('--limit must be a whole number from 1.');
  const states = (state ?? (id ? undefined : ['waiting', 'running', 'dead'])) as JobFilter['states'];
  return async (db) => {
    const found = await findJobs(db, { id, name, states, limit: Number(limit) + 1 });
    const shown = found.slice(0, Number(limit));
    print(json ? JSON.stringify(shown, undefined, 2) : tableOf(shown));
    if (found.length > shown.length) tell(`There are more than ${limit}. Raise --limit to see them.`);
  };
}

function changing(name: string, id: string | undefined, values: Values): Action {
  const change = changes.get(name);
  if (!change) throw usageError('the action must come first, and be one of: list, retry, cancel.');
  if (id === undefined) throw usageError(`${name} needs the id of a job, as list shows it.`);
  const idle = (['state', 'name', 'limit', 'json'] as const).find((option) => values[option] !== undefined);
  if (idle) throw usageError(`--${idle} is for list alone.`);
  return async (db) => {
    const changed = await change.apply(db, id).catch((error: unknown) => {
      if (sqlStateOf(error) !== uniqueViolation) throw error;
      throw commandFailed(`another job with the key of ${id} is waiting or running. Cancel one of the two.`, error);
    });
    const [job] = await findJobs(db, { id });
    if (!job) throw commandFailed(`there is no job ${id}.`);
    if (!changed) throw commandFailed(`cannot ${name} the job "${job.name}" ${id}, which is ${job.state}.`);
    print(`The job "${job.name}" ${id} ${change.outcome}.`);
  };
}

function tableOf(found: readonly StoredJob[]): string {
  if (found.length === 0) return 'There are no such jobs.';
  const heading = ['ID', 'NAME', 'STATE', 'ATTEMPTS', 'DUE', 'LAST ERROR'];
  const rows = found.map(({ id, name, state, attempts, dueAt, error }) => {
    const problem = (error?.message ?? '').replaceAll(/\p{Cc}+/gu, ' ').slice(0, 100);
    return [id, name, state, String(attempts), dueAt.toISOString(), problem];
  });
  const widths = heading.map((title, at) =>
    rows.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), title.length),
  );
  const lineOf = (cells: string[]): string => cells.map((cell, at) => cell.padEnd(widths[at] as number)).join('  ');
  return [heading, ...rows].map((cells) => lineOf(cells).trimEnd()).join('\n');
}

function addressOfJobs(checked: Checked): Address {
  const service = checked.plan.beans.find(({ definition }) => definition.parts.key === JobServiceKey);
  if (!service) throw commandFailed('the application has no jobs() among its beans.');
  return addressBehind(service, checked);
}

function configuredAddress(): Address {
  const app: App = { beans: [dataSource({})] };
  const checked = check(builtInBeans, app, {});
  if (!checked.configuration.setting('dataSource.url'))
    throw usageError('say where the jobs are: pass --app FILE, or set DATA_SOURCE_URL.');
  const source = checked.plan.beans.find(({ definition }) => definition.parts.key === ConnectionSource);
  return addressBehind(source, checked);
}

/** The queue takes its data source as its first argument, that its connections, and those their address. */
function addressBehind(start: PlannedBean | undefined, { faults }: Checked): Address {
  for (let bean = start; bean; bean = bean.args[0]?.targets[0]) {
    const { constant } = bean.definition.parts;
    if (constant) return constant.value as Address;
  }
  throw new BootError(faults);
}
