import { spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, closeSync, openSync, readFileSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { clearTimeout, setTimeout, sleep } from '../../async/real-timers.js';
import { messageOf } from '../../errors/beanwright-error.js';
import { programPath, type Binaries } from '../binaries.js';
import { loopback, serverUrl } from '../server-url.js';
import { programFailure, startFailure } from '../start-failure.js';
import { withClient } from '../with-client.js';
import type { Cluster, ServerRuntime } from './cluster.js';
import { readPidFile } from './pid-file.js';
import { setDataOwner } from './server-account.js';

const mostAttempts = 8;
// Another program can take the port before the server binds it, and a killed server's backends take a moment to end.
const transientFailure = /could not bind|shared memory block .* is still in use/;
const shutdownLimitMs = 30_000;

export interface Launch {
  readonly cluster: Cluster;
  readonly runtime: ServerRuntime;
  readonly logFile: string;
  readonly settings: Readonly<Record<string, string>>;
}

/** A PostgreSQL server that runs as a child of this process. */
export class Postmaster {
  readonly url: string;
  /** Resolves when the server has ended, for whatever reason. */
  readonly ended: Promise<void>;
  readonly #launch: Launch;
  readonly #child: ChildProcess;
  #running = true;

  /** Resolves once a login has succeeded. If it rejects, no process is left. */
  static async start(launch: Launch): Promise<Postmaster> {
    setDataOwner(launch.runtime.account, launch.cluster.dataDirectory);
    for (let attempt = 1; ; attempt++) {
      const server = new Postmaster(launch, await freePort());
      if (await server.#becomesReady()) return server;
      const log = readFileSync(launch.logFile, 'utf8');
      if (attempt === mostAttempts || !transientFailure.test(log)) throw programFailure('postgres', log);
      await sleep(attempt * 50);
    }
  }

  private constructor(launch: Launch, port: number) {
    const { cluster, runtime, logFile } = launch;
    this.#launch = launch;
    this.url = serverUrl(port, cluster.password);
    const settings = {
      ...launch.settings,
      listen_addresses: loopback,
      port,
      unix_socket_directories: '',
      cluster_name: cluster.name,
    };
    const args = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
    // The last log may belong to root.
    rmSync(logFile, { force: true });
    const log = openSync(logFile, 'w', 0o600);
    this.#child = cluster.spawn(runtime, 'postgres', args, ['ignore', log, log]);
    closeSync(log);
    this.ended = once(this.#child, 'exit')
      .catch((error: unknown) => appendFileSync(logFile, messageOf(error)))
      .then(() => void (this.#running = false));
  }

  /** Disconnects all clients and shuts down. True if the data was left in a clean state. */
  async stop(): Promise<boolean> {
    const { pid } = this.#child;
    if (!this.#running || pid === undefined) return false;
    const { binaries } = this.#launch.runtime;
    signalServer(binaries, pid, 'INT');
    let forced = false;
    const escalation = setTimeout(() => {
      forced = true;
      signalServer(binaries, pid, 'QUIT');
    }, shutdownLimitMs);
    await this.ended;
    clearTimeout(escalation);
    return !forced && this.#child.exitCode === 0;
  }

  // There is no time limit, because recovery after a crash takes as long as it takes.
  async #becomesReady(): Promise<boolean> {
    const { cluster } = this.#launch;
    for (; this.#running; await sleep(3)) {
      const pidFile = readPidFile(cluster);
      if (pidFile?.pid !== this.#child.pid || pidFile?.status !== 'ready') continue;
      try {
        return await withClient(this.url, () => Promise.resolve(true));
      } catch (error) {
        await this.stop();
        throw startFailure(
          `it refused the login: ${messageOf(error)}.`,
          `If the password of its user was changed, write the new one to ${cluster.passwordFile}.`,
        );
      }
    }
    return false;
  }
}

/** `INT` asks for a fast shutdown, `QUIT` for one without a checkpoint. */
export function signalServer(binaries: Binaries, pid: number, signal: 'INT' | 'QUIT'): void {
  if (process.platform !== 'win32') process.kill(pid, `SIG${signal}`);
  else spawnSync(programPath(binaries, 'pg_ctl'), ['kill', signal, String(pid)], { windowsHide: true });
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, loopback);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
