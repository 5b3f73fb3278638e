import { defineJob, Jobs, jobs } from 'beanwright/jobs';
import { expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../postgres/faults/proxy.js';
import { EVENTUALLY } from '../../transactions/rig.js';
import { handler, useJobs } from '../rig.js';

const database = useJobs();
const Ping = defineJob('ping');

async function startBehindProxy() {
  const proxy = await startProxy(database.url());
  onTestFinished(() => proxy.close());
  return { proxy, ...(await database.boot({ url: proxy.url, beans: [jobs(), handler(Ping, () => {})] })) };
}

test('a worker reports an outage once, and carries on after it', async () => {
  const { proxy, app, logged } = await startBehindProxy();
  let refused = 0;
  proxy.meddle = (_, link) => void (refused++, link.cut());
  await expect.poll(() => refused, EVENTUALLY).toBeGreaterThan(8);
  proxy.meddle = undefined;
  await expect.poll(() => app.get(Jobs).enqueue(Ping), EVENTUALLY).toBeDefined();
  await expect.poll(database.states, EVENTUALLY).toEqual(['done']);
  expect(logged.filter(({ level }) => level === 'error')).toMatchObject([
    { message: 'the job queue cannot be read; the worker keeps trying' },
  ]);
});

test('closing returns, and logs nothing, while the upkeep and the worker wait on a silent network', async () => {
  const { proxy, app, logged } = await startBehindProxy();
  let [polls, others] = [0, 0];
  proxy.meddle = (text, link) => {
    if (text.includes('monitor_on')) others++;
    else if (others > 0 && text.includes('dueAt')) polls++;
    else return;
    link.silence();
  };
  await expect.poll(() => polls, EVENTUALLY).toBe(1);
  await app.close();
  expect(logged).toEqual([]);
});
