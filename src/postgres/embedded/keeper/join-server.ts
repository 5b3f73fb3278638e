import { spawn, type ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { extname, parse } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { asStartFailure, startFailure } from '../start-failure.js';
import { KeeperConnection } from './keeper-connection.js';
import type { KeeperAssignment } from './protocol.js';

const mostAttempts = 10;

export interface JoinedServer {
  /** The URL of the maintenance database. */
  readonly url: string;
  readonly keeper: KeeperConnection;
}

/** Joins the server of a folder, first starting its keeper if it has none. */
export async function joinServer(
  assignment: KeeperAssignment,
  onProgress?: (message: string) => void,
): Promise<JoinedServer> {
  const { home } = assignment;
  for (let attempt = 0; attempt < mostAttempts; attempt++) {
    let started: ChildProcess | undefined;
    let keeper: KeeperConnection | undefined;
    try {
      keeper = await KeeperConnection.open(home);
      if (keeper === undefined) {
        started = await startKeeper(assignment);
        keeper = await KeeperConnection.open(home);
      }
      const url = await keeper?.join(onProgress);
      if (keeper && url !== undefined) return { url, keeper };
    } catch (error) {
      await keeper?.leave();
      throw asStartFailure(error, home);
    } finally {
      letGo(started);
    }
  }
  throw startFailure(
    `the process that keeps it ended ${mostAttempts} times before the server was ready.`,
    `Check what is stopping it; the server's log is in ${home}.`,
  );
}

/** Resolves when the new process has won the election, or has lost it and ended. */
function startKeeper(assignment: KeeperAssignment): Promise<ChildProcess> {
  const child = spawn(process.execPath, [...keeperProgram(), JSON.stringify(assignment)], {
    // Its own process group keeps it out of reach of a signal that is sent to the application's.
    detached: true,
    cwd: parse(assignment.home).root,
    // The application's loaders, debugger and coverage are not for the keeper.
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(NODE_|PG)/.test(name))),
    windowsHide: true,
  });
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output += text));
  return new Promise((resolve, reject) => {
    child.stdout.once('data', () => resolve(child));
    child.once('error', reject).once('close', (code, signal) => {
      if (code === 0) resolve(child);
      else reject(new Error(output.trim() || `its keeper process ended with ${signal ?? code}`));
    });
  });
}

/** The program lies beside this module, in the source and in the bundle alike. */
function keeperProgram(): string[] {
  const extension = extname(fileURLToPath(import.meta.url));
  const main = fileURLToPath(new URL(`keeper-process${extension}`, import.meta.url));
  if (extension !== '.ts') return [main];
  return ['--import', pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href, main];
}

function letGo(child: ChildProcess | undefined): void {
  for (const stream of child?.stdio ?? []) stream?.destroy();
  child?.unref();
}
