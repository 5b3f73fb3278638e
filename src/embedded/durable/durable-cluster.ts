import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Cluster, type ServerRuntime } from '../cluster/cluster.js';
import { removeTree, syncFolder } from '../cluster/file-tree.js';
import { initialiseCluster } from '../cluster/initialise-cluster.js';
import { stopOrphan } from '../cluster/orphaned-server.js';
import { overwriteStalePid } from '../cluster/pid-file.js';
import { Postmaster } from '../cluster/postmaster.js';
import { runnableBinaries } from '../cluster/runnable-binaries.js';
import { serverAccount } from '../cluster/server-account.js';
import type { DurableOptions } from '../supervisor/protocol.js';
import type { Usage, SupervisedServer } from '../supervisor/supervised-server.js';
import { checkFormat, recordFormat } from './stored-format.js';

/** An application's server, as its supervisor runs it: PostgreSQL's durable defaults, for as long as it has a user. */
export class DurableCluster implements SupervisedServer {
  readonly #options: DurableOptions;
  readonly #cluster: Cluster;

  constructor(options: DurableOptions) {
    this.#options = options;
    this.#cluster = Cluster.in(options.home);
  }

  async start(report: (message: string) => void): Promise<Postmaster> {
    const { home, binaries } = this.#options;
    const cluster = this.#cluster;
    const exists = existsSync(cluster.directory);
    if (exists) checkFormat(cluster, binaries);
    else report(`Creating the embedded PostgreSQL database in ${home}. This happens once.`);

    const account = serverAccount(cluster.dataDirectory);
    const runtime = { account, binaries: runnableBinaries(binaries, account) };
    if (!exists) await this.#create(runtime);
    else if ((await stopOrphan(cluster, binaries)) === 'stale') {
      report('Recovering the embedded PostgreSQL database, which was not shut down.');
      overwriteStalePid(cluster);
    }
    return Postmaster.start({ cluster, runtime, logFile: join(home, 'postgres.log'), settings: {} });
  }

  isNeeded({ users }: Usage): boolean {
    return users > 0;
  }

  async stop(postmaster: Postmaster): Promise<void> {
    await postmaster.stop();
  }

  // The folder gets its real name last, so whatever has that name is complete and is never initialised again.
  async #create(runtime: ServerRuntime): Promise<void> {
    const draft = new Cluster(`${this.#cluster.directory}.draft`);
    removeTree(draft.directory);
    try {
      await initialiseCluster(draft, runtime);
      recordFormat(draft, runtime.binaries);
      syncFolder(draft.directory);
      renameSync(draft.directory, this.#cluster.directory);
      syncFolder(this.#options.home);
    } finally {
      removeTree(draft.directory);
    }
  }
}
