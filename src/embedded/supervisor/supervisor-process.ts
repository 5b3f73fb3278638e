// The program that a supervisor process runs. Nothing imports it.
import { messageOf } from '../../errors/beanwright-error.js';
import { DurableCluster } from '../durable/durable-cluster.js';
import { TestCluster } from '../test-run/test-cluster.js';
import type { SupervisorAssignment } from './protocol.js';
import { Supervisor } from './supervisor.js';

const assignment = JSON.parse(process.argv[2] ?? '') as SupervisorAssignment;
const server = assignment.kind === 'durable' ? new DurableCluster(assignment) : new TestCluster(assignment);
const supervisor = new Supervisor(assignment.home, server);

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => supervisor.dismiss());
// The process that started this one may have died, and a write to its pipe must not crash the supervisor.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  if (await supervisor.standForElection()) {
    process.stdout.write('elected\n');
    await supervisor.serve(process.stdin);
  }
  process.exit(0);
} catch (error) {
  process.stderr.write(messageOf(error), () => process.exit(1));
}
