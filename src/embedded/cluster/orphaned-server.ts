import { sleep } from '../../async/real-timers.js';
import { codeOf } from '../../errors/beanwright-error.js';
import type { Binaries } from '../binaries.js';
import { isRunning, stampOf } from '../process-stamp.js';
import { serverUrl } from '../server-url.js';
import { withClient } from '../with-client.js';
import type { Cluster } from './cluster.js';
import { readPidFile } from './pid-file.js';
import { signalServer } from './postmaster.js';

const startingOrStopping = '57P03';
const wrongPassword = '28P01';

/**
 * Stops the server on a cluster whose supervisor was killed. A process is signalled only after a login has shown it to
 * be that server. `stale` means that the pid file is left over; `none`, that there is none or it cannot be judged.
 */
export async function stopOrphan(cluster: Cluster, binaries: Binaries): Promise<'stopped' | 'stale' | 'none'> {
  const pidFile = readPidFile(cluster);
  if (pidFile === undefined) return 'none';
  const server = stampOf(pidFile.pid);
  if (server === undefined) return 'stale';
  for (; isRunning(server); await sleep(50)) {
    try {
      if ((await clusterNameAt(serverUrl(pidFile.port, cluster.password))) !== cluster.name) return 'stale';
    } catch (error) {
      const code = codeOf(error);
      if (code === startingOrStopping) continue;
      return code === 'ECONNREFUSED' || code === wrongPassword ? 'stale' : 'none';
    }
    signalServer(binaries, pidFile.pid, 'INT');
    while (isRunning(server)) await sleep(10);
  }
  return 'stopped';
}

function clusterNameAt(url: string): Promise<string | undefined> {
  return withClient({ connectionString: url, connectionTimeoutMillis: 5000 }, async (client) => {
    const { rows } = await client.query<{ cluster_name: string }>('show cluster_name');
    return rows[0]?.cluster_name;
  });
}
