import { expect } from 'vitest';
import { openDurableDatabase } from '../../../src/embedded/durable/durable-server.js';
import { withClient } from '../../../src/embedded/with-client.js';
import { EVENTUALLY, isAlive, supervisorPid, scratchFolder, serverPid } from '../../embedded/scratch.js';
import { startProxy } from './proxy.js';

/** A durable server in a temporary folder that no other test uses. Its `url` is that of a proxy; `query` goes around that. */
export async function startOwnServer(schema) {
  let removeFolder;
  const directory = scratchFolder((remove) => (removeFolder = remove));
  const open = () => openDurableDatabase({ directory, database: 'faults' });
  let database = await open();
  const proxy = await startProxy(database.url);
  const query = (text, values) => withClient(database.url, (client) => client.query(text, values));
  await query(schema);
  return {
    proxy,
    url: proxy.url,
    query,
    /** `SIGINT` is a fast shutdown. `SIGQUIT` is as good as a crash: the next start has to recover. */
    async restart(signal) {
      const [server, supervisor] = [serverPid(directory), supervisorPid(directory)];
      process.kill(server, signal);
      await expect.poll(() => isAlive(server) || isAlive(supervisor), EVENTUALLY).toBe(false);
      await database.close();
      database = await open();
      proxy.serverUrl = database.url;
    },
    async close() {
      await proxy.close();
      await database.close();
      removeFolder();
    },
  };
}
