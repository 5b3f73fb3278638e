// The program that a supervisor process runs. Nothing imports it.
import { messageOf } from '../../errors/beanwright-error.js';
import { DurableCluster } from '../durable/durable-cluster.js';
import { TestCluster } from '../test-run/test-cluster.js';
import type { SupervisorOptions } from './protocol.js';
import { Supervisor } from './supervisor.js';

const options = JSON.parse(process.argv[2] ?? '') as SupervisorOptions;
const server = options.kind === 'durable' ? new DurableCluster(options) : new TestCluster(options);
const supervisor = new Supervisor(options.home, server);

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => supervisor.shutDown());
// The process that started this one may have died, and a write to its pipe must not crash the supervisor.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  if (await supervisor.tryAcquireLock()) {
    process.stdout.write('elected\n');
    await supervisor.serve(process.stdin);
  }
  process.exit(0);
} catch (error) {
  process.stderr.write(messageOf(error), () => process.exit(1));
}
