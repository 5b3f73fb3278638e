// The program that a keeper process runs. Nothing imports it.
import { messageOf } from '../../../errors/beanwright-error.js';
import { DurableCluster } from '../durable-cluster.js';
import { TestCluster } from '../test-cluster.js';
import { Keeper } from './keeper.js';
import type { KeeperAssignment } from './protocol.js';

const assignment = JSON.parse(process.argv[2] ?? '') as KeeperAssignment;
const server = assignment.kind === 'durable' ? new DurableCluster(assignment) : new TestCluster(assignment);
const keeper = new Keeper(assignment.home, server);

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => keeper.dismiss());
// The starter may have died by the time it is written to.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  if (await keeper.standForElection()) {
    process.stdout.write('elected\n');
    await keeper.serve(process.stdin);
  }
  process.exit(0);
} catch (error) {
  process.stderr.write(messageOf(error), () => process.exit(1));
}
