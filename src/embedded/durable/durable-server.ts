import { existsSync, realpathSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import pg from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { locateBinaries } from '../binaries.js';
import { makeTraversableDirectory } from '../cache-directory.js';
import { Cluster } from '../cluster/cluster.js';
import { removeTree } from '../cluster/file-tree.js';
import { stopOrphan } from '../cluster/orphaned-server.js';
import { withDatabase } from '../server-url.js';
import { asStartFailure } from '../start-failure.js';
import { joinServer } from '../supervisor/join-server.js';
import { SupervisorConnection } from '../supervisor/supervisor-connection.js';
import { withClient } from '../with-client.js';

export interface DurableDatabaseOptions {
  /** The `.beanwright` folder. It is created if absent. */
  readonly directory: string;
  /** Created if absent. */
  readonly database: string;
  /** Told what a slow start is doing. */
  readonly onProgress?: (message: string) => void;
}

export interface DurableDatabase {
  readonly url: string;
  /** Stops the server if nobody else is using it. It may be called again, and after the server has died. */
  close(): Promise<void>;
}

/**
 * Opens a database on the embedded server of a folder. All who open one folder, in any process, share its server,
 * which stops when the last has closed or died.
 */
export async function openDurableDatabase(options: DurableDatabaseOptions): Promise<DurableDatabase> {
  const { directory, database, onProgress } = options;
  checkName(database);
  const binaries = locateBinaries();
  const home = prepareHome(resolve(directory));
  const { url, supervisor } = await joinServer({ kind: 'durable', home, binaries }, onProgress);
  try {
    await createIfAbsent(url, database);
  } catch (error) {
    await supervisor.leave();
    throw asStartFailure(error, home);
  }

  const leave = async (): Promise<void> => {
    await supervisor.leave();
    // A supervisor that was killed has left its server running.
    const successor = await SupervisorConnection.open(home);
    await (successor ? successor.leave() : stopOrphan(Cluster.in(home), binaries));
  };
  let closing: Promise<void> | undefined;
  return { url: withDatabase(url, database), close: () => (closing ??= leave()) };
}

/** The URL of a database on the folder's server, or undefined if that is not running. */
export async function findDurableUrl(directory: string, database: string): Promise<string | undefined> {
  const supervisor = await SupervisorConnection.open(resolve(directory));
  try {
    const url = await supervisor?.join();
    return url === undefined ? undefined : withDatabase(url, database);
  } finally {
    await supervisor?.leave();
  }
}

/** Stops the folder's server, whoever is using it. False if it was not running. */
export async function stopDurableServer(directory: string): Promise<boolean> {
  const home = resolve(directory);
  const supervisor = await SupervisorConnection.open(home);
  if (supervisor === undefined) return (await stopOrphan(Cluster.in(home), locateBinaries())) === 'stopped';
  await supervisor.stopServer();
  return true;
}

/** Stops the folder's server and deletes all its databases. False if there were none. */
export async function deleteDurableData(directory: string): Promise<boolean> {
  const cluster = Cluster.in(resolve(directory));
  if (!existsSync(cluster.directory)) return false;
  await stopDurableServer(directory);
  // Renaming first means that an interrupted deletion leaves nothing that looks like data.
  const renamed = `${cluster.directory}.deleted`;
  removeTree(renamed);
  renameSync(cluster.directory, renamed);
  removeTree(renamed);
  return true;
}

function checkName(database: string): void {
  // `pg` does not decode the listed characters in the path of a URL, and PostgreSQL cuts a longer name short.
  if (/^[^\p{Cc}#$&+,/:;=?@]+$/u.test(database) && !/^\.\.?$/.test(database) && Buffer.byteLength(database) <= 63)
    return;
  throw new BeanwrightError(
    'INVALID_OPTION',
    `${JSON.stringify(database)} cannot name an embedded database. Use 1 to 63 bytes, and none of # $ & + , / : ; = ? @`,
  );
}

function prepareHome(directory: string): string {
  try {
    const ignoreFile = join(makeTraversableDirectory(directory), '.gitignore');
    if (!existsSync(ignoreFile)) writeFileSync(ignoreFile, '*\n');
    return realpathSync(directory);
  } catch (error) {
    throw asStartFailure(error, directory);
  }
}

function createIfAbsent(url: string, database: string): Promise<void> {
  return withClient(url, async (client) => {
    await client.query(`select pg_advisory_lock(hashtext('beanwright: create database'))`);
    const { rowCount } = await client.query('select from pg_database where datname = $1', [database]);
    if (rowCount === 0) await client.query(`create database ${pg.escapeIdentifier(database)}`);
  });
}
