import { spawn, type ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { extname, parse } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { asStartFailure, startFailure } from '../start-failure.js';
import type { SupervisorOptions } from './protocol.js';
import { SupervisorConnection } from './supervisor-connection.js';

const mostAttempts = 10;

export interface JoinedServer {
  /** The URL of the maintenance database. */
  readonly url: string;
  readonly supervisor: SupervisorConnection;
}

/** Joins the server of a folder, first starting its supervisor if it has none. */
export async function joinServer(
  options: SupervisorOptions,
  onProgress?: (message: string) => void,
): Promise<JoinedServer> {
  const { home } = options;
  for (let attempt = 0; attempt < mostAttempts; attempt++) {
    let started: ChildProcess | undefined;
    let supervisor: SupervisorConnection | undefined;
    try {
      supervisor = await SupervisorConnection.open(home);
      if (supervisor === undefined) {
        started = await startSupervisor(options);
        supervisor = await SupervisorConnection.open(home);
      }
      const url = await supervisor?.join(onProgress);
      if (supervisor && url !== undefined) return { url, supervisor };
    } catch (error) {
      await supervisor?.leave();
      throw asStartFailure(error, home);
    } finally {
      detachChild(started);
    }
  }
  throw startFailure(
    `its supervisor process ended ${mostAttempts} times before the server was ready.`,
    `Check what is stopping it; the server's log is in ${home}.`,
  );
}

/** Resolves when the new process has taken the folder's lock, or has found it taken and ended. */
function startSupervisor(options: SupervisorOptions): Promise<ChildProcess> {
  const child = spawn(process.execPath, [...supervisorProgram(), JSON.stringify(options)], {
    // Its own process group keeps it out of reach of a signal that is sent to the application's.
    detached: true,
    cwd: parse(options.home).root,
    // The application's loaders, debugger and coverage are not for the supervisor.
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(NODE_|PG)/.test(name))),
    windowsHide: true,
  });
  let output = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output += text));
  return new Promise((resolve, reject) => {
    child.stdout.once('data', () => resolve(child));
    child.once('error', reject).once('close', (code, signal) => {
      if (code === 0) resolve(child);
      else reject(new Error(output.trim() || `its supervisor process ended with ${signal ?? code}`));
    });
  });
}

/** The program lies beside this module, in the source and in the bundle alike. */
function supervisorProgram(): string[] {
  const extension = extname(fileURLToPath(import.meta.url));
  const main = fileURLToPath(new URL(`supervisor-process${extension}`, import.meta.url));
  if (extension !== '.ts') return [main];
  return ['--import', pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href, main];
}

function detachChild(child: ChildProcess | undefined): void {
  for (const stream of child?.stdio ?? []) stream?.destroy();
  child?.unref();
}
