// The process of one contender. Its set-up returns `sample`, which does the work once and checks the result.
import { on } from 'node:events';
import { workloads } from './workloads.js';

const [workload, name, shared] = process.argv.slice(2);
const { sample, close } = await workloads[workload].contenders[name](JSON.parse(shared));

process.send('ready');
for await (const [message] of on(process, 'message')) {
  if (message === 'stop') break;
  const result = await sample();
  process.send(typeof result === 'number' ? { value: result } : result);
}
await close?.();
process.disconnect();
