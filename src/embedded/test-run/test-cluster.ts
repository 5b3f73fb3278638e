import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Cluster } from '../cluster/cluster.js';
import { removeTree } from '../cluster/file-tree.js';
import { stopOrphan } from '../cluster/orphaned-server.js';
import { Postmaster } from '../cluster/postmaster.js';
import { runnableBinaries } from '../cluster/runnable-binaries.js';
import { serverAccount } from '../cluster/server-account.js';
import { isRunning } from '../process-stamp.js';
import type { TestRunOptions } from '../supervisor/protocol.js';
import type { Usage, SupervisedServer } from '../supervisor/supervised-server.js';
import { SupervisorConnection } from '../supervisor/supervisor-connection.js';
import { TestClusterCache, stripToTemplates } from './test-cluster-cache.js';

const lingerMs = 60 * 60 * 1000;

const fastSettings = {
  fsync: 'off',
  synchronous_commit: 'off',
  full_page_writes: 'off',
  wal_level: 'minimal',
  max_wal_senders: '0',
  wal_init_zero: 'off',
  min_wal_size: '32MB',
  jit: 'off',
  max_connections: '500',
  log_checkpoints: 'off',
};

/** A test run's server, as its supervisor runs it: fast, not durable, and gone when the runner is. */
export class TestCluster implements SupervisedServer {
  readonly #options: TestRunOptions;
  readonly #cluster: Cluster;
  readonly #cache: TestClusterCache;
  readonly #logFile: string;
  /** Exists while the server outlives its run. The project's next run deletes it, which ends the wait. */
  readonly #lingerFile: string;
  #lingersUntil: number | undefined;

  constructor(options: TestRunOptions) {
    const { home, binaries, project, runner } = options;
    const cache = dirname(dirname(home));
    this.#options = options;
    this.#cluster = Cluster.in(home);
    this.#cache = new TestClusterCache(cache, binaries.build);
    this.#logFile = join(home, 'postgres.log');
    this.#lingerFile = join(
      cache,
      'lingering',
      createHash('sha256').update(project).digest('hex').slice(0, 16),
      runner,
    );
  }

  async start(): Promise<Postmaster> {
    const { binaries } = this.#options;
    const cluster = this.#cluster;
    removeTree(dirname(this.#lingerFile));
    await this.#removeAbandonedRuns();
    await stopOrphan(cluster, binaries);
    this.#removeFiles();
    try {
      const account = serverAccount();
      const runtime = { account, binaries: runnableBinaries(binaries, account) };
      await this.#cache.provide(cluster, runtime);
      return await Postmaster.start({ cluster, runtime, logFile: this.#logFile, settings: fastSettings });
    } catch (error) {
      this.#removeFiles();
      throw error;
    }
  }

  isNeeded({ lingerRequested }: Usage): boolean {
    if (isRunning(this.#options.runner)) return true;
    if (!lingerRequested) return false;
    if (this.#lingersUntil === undefined) {
      this.#lingersUntil = Date.now() + lingerMs;
      mkdirSync(dirname(this.#lingerFile), { recursive: true });
      writeFileSync(this.#lingerFile, '');
    }
    return Date.now() < this.#lingersUntil && existsSync(this.#lingerFile);
  }

  async stop(postmaster: Postmaster): Promise<void> {
    try {
      const isReusable = await stripToTemplates(postmaster.url).catch(() => false);
      if ((await postmaster.stop()) && isReusable) this.#cache.keep(this.#cluster);
    } finally {
      this.#removeFiles();
      rmSync(this.#lingerFile, { force: true });
    }
  }

  #removeFiles(): void {
    removeTree(this.#cluster.directory);
    rmSync(this.#logFile, { force: true });
  }

  /** Clears up after runs whose supervisor was killed along with them. */
  async #removeAbandonedRuns(): Promise<void> {
    const runs = dirname(this.#options.home);
    for (const runner of readdirSync(runs).filter((name) => !isRunning(name) && name !== this.#options.runner)) {
      const home = join(runs, runner);
      try {
        const supervisor = await SupervisorConnection.open(home);
        if (supervisor) await supervisor.leave();
        else await stopOrphan(Cluster.in(home), this.#options.binaries).then(() => removeTree(home));
      } catch {
        // Another run is clearing up the same folder, and no run should fail over the remains of an earlier one.
      }
    }
  }
}
