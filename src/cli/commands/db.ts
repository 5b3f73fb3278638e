import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setInterval } from 'node:timers/promises';
import { Configuration } from '../../container/configuration/configuration.js';
import { Cluster } from '../../embedded/cluster/cluster.js';
import {
  deleteDurableData,
  findDurableUrl,
  openDurableDatabase,
  stopDurableServer,
} from '../../embedded/durable/durable-server.js';
import { formatFile } from '../../embedded/durable/stored-format.js';
import { commandFailed, exitCodes, readArguments, usageError, type Command } from '../command.js';
import { confirm, print, tell } from '../terminal.js';

interface Target {
  readonly directory: string;
  readonly database: string;
  readonly confirmed: boolean;
}

const actions = new Map([
  ['start', start],
  ['url', url],
  ['stop', stop],
  ['reset', reset],
]);
const watchIntervalMs = 1000;

export const db: Command = {
  help: `Usage: beanwright db ACTION [options]

Manages the embedded database of dataSource({ url: 'embedded' }).

Actions:
  start   Print the URL, and keep the server running until Ctrl-C
  url     Print the URL of the running server, password included
  stop    Stop the server, whoever is using it
  reset   Delete all its databases, after asking

Options:
  --directory PATH   Its folder; the default is EMBEDDED_DIRECTORY, or .beanwright
  --name NAME        For start and url: the name of the data source, if it has one
  -y, --yes          For reset: do not ask`,

  async run(args) {
    const { operand, values } = readArguments(args, {
      directory: { type: 'string' },
      name: { type: 'string' },
      yes: { type: 'boolean', short: 'y' },
    });
    const action = actions.get(operand ?? '');
    if (!action) throw usageError(`the action must be one of: ${[...actions.keys()].join(', ')}.`);
    if (values.name !== undefined && (action === stop || action === reset))
      throw usageError(`${operand} acts on all the databases of the server, so it takes no --name.`);
    await action({
      directory: resolve(values.directory ?? configuredDirectory()),
      database: values.name ?? 'default',
      confirmed: values.yes ?? false,
    });
    return exitCodes.success;
  },
};

function configuredDirectory(): string {
  const value = new Configuration({ beans: [] }, {}).setting('embedded.directory')?.value;
  return typeof value === 'string' && value !== '' ? value : '.beanwright';
}

async function start({ directory, database }: Target): Promise<void> {
  const server = await openDurableDatabase({ directory, database, onProgress: tell });
  const interrupt = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort());
  print(server.url);
  tell('The server is running. Press Ctrl-C to leave it.');
  try {
    for await (const _ of setInterval(watchIntervalMs, undefined, { signal: interrupt.signal })) {
      if ((await findDurableUrl(directory, database)) !== server.url) return tell('The server has stopped.');
    }
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
  } finally {
    await server.close();
  }
}

async function url({ directory, database }: Target): Promise<void> {
  const found = await findDurableUrl(directory, database);
  if (found === undefined) {
    throw commandFailed(
      `no embedded database is running in ${directory}, and its port changes with each start. ` +
        'Start the application, or run: beanwright db start',
    );
  }
  print(found);
}

async function stop({ directory }: Target): Promise<void> {
  const stopped = hasData(directory) && (await stopDurableServer(directory));
  print(
    stopped ? `Stopped the embedded database in ${directory}.` : `No embedded database is running in ${directory}.`,
  );
}

async function reset({ directory, confirmed }: Target): Promise<void> {
  if (!hasData(directory)) return print(`There is no embedded database in ${directory}.`);
  if (!confirmed && !(await confirm(`Delete all data of the embedded database in ${directory}?`)))
    throw commandFailed('the reset was not confirmed, so nothing is deleted. Answer yes, or pass --yes.');
  await deleteDurableData(directory);
  print(`Deleted the embedded database in ${directory}. The next start creates an empty one.`);
}

/** A mistyped --directory may hold a folder named `postgres` too, and that must never be stopped or deleted. */
function hasData(directory: string): boolean {
  const cluster = Cluster.in(directory);
  if (!existsSync(cluster.directory)) return false;
  if (existsSync(join(cluster.directory, formatFile))) return true;
  throw commandFailed(
    `${cluster.directory} has no ${formatFile}, so it may not be Beanwright's, and is left alone. Check --directory.`,
  );
}
