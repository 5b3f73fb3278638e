import { fork } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Jobs, jobs } from 'beanwright/jobs';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../embedded/scratch.js';
import { startOwnServer } from '../../postgres/faults/own-server.js';
import { boot } from '../../transactions/rig.js';
import { Write } from './write-job.js';

const count = Number(process.env.BEANWRIGHT_FAULT_JOBS ?? 300);
const rounds = Math.ceil(count / 2500);
const patience = { timeout: 90_000 + count * 20, interval: 100 };
const kills = ['kill after the write', 'kill after the completion', 'kill after the commit'];

/** Compiled once, as it is started many times. */
async function bundleWorker() {
  const folder = scratchFolder();
  const here = (path) => fileURLToPath(new URL(path, import.meta.url));
  const outfile = join(folder, 'worker.mjs');
  symlinkSync(here('../../../node_modules'), join(folder, 'node_modules'), 'junction');
  const options = { bundle: true, packages: 'external', platform: 'node', format: 'esm', target: 'node20' };
  await build({ ...options, entryPoints: [here('worker-process.ts')], outfile });
  return outfile;
}

/** Three processes, each replaced when it dies. */
function startWorkers(program, url) {
  const children = new Set();
  const starts = new Map();
  let [killed, stopped] = [0, false];
  const kill = (child) => void (killed += Number(!child.killed && child.kill('SIGKILL')));
  const start = () => {
    const env = { ...process.env, QUEUE_URL: url };
    const child = fork(program, { env, silent: true });
    children.add(child);
    child.on('message', (message) => {
      if (message.kill) return kill(child);
      child.hasWorked = true;
      starts.set(message.n, [...(starts.get(message.n) ?? []), message.at]);
    });
    // One that starts while the server is down fails to boot, and is replaced too.
    child.on('exit', () => children.delete(child) && !stopped && start());
  };
  for (const _ of [1, 2, 3]) start();
  onTestFinished(() => {
    stopped = true;
    for (const child of children) child.kill('SIGKILL');
  });
  return {
    starts,
    killed: () => killed,
    killOne: () => kill([...children].find((child) => child.hasWorked) ?? [...children][0]),
  };
}

function faultOf(n) {
  const size = count / rounds;
  return (
    kills[[0.1, 0.3, 0.9].findIndex((share) => n % size === Math.round(share * size))] ?? (n % 7 ? undefined : 'throw')
  );
}

test(
  `${count} jobs on three processes write once each, through kills and restarts of the server`,
  { timeout: 3 * patience.timeout },
  async ({ annotate }) => {
    const server = await startOwnServer('create table sent (n int primary key); create table written (n int)');
    onTestFinished(() => server.close());
    const column = async (text) => (await server.query({ text, rowMode: 'array' })).rows.map(([value]) => value);
    const { app, db, tx, nested } = await boot({ url: server.url, beans: jobs({ work: false }) });
    const enqueue = (n) => app.get(Jobs).enqueue(Write, { n, fault: faultOf(n) });
    const rollBack = (n) => enqueue(n).then(() => tx.setRollbackOnly());
    const workers = startWorkers(await bundleWorker(), server.url);

    // Jobs with a negative number are rolled back. A caller that was cut off tries again, and `sent` tells it whether
    // its transaction had committed after all.
    const send = async (n) => {
      if (n % 10 === 0) await tx.run(() => rollBack(-n));
      await tx.run(async () => {
        const { rowCount } = await db.query('insert into sent values ($1) on conflict do nothing', [n]);
        if (n % 10 === 5) await nested(() => rollBack(-n));
        if (rowCount === 1) await enqueue(n);
      });
    };
    let next = 1;
    const caller = async () => {
      for (let n = next++; n <= count; n = next++) {
        // The callers stay just ahead of the workers, so that the faults hit both.
        while (n > workers.starts.size + count / 5) await sleep(20);
        while (
          await send(n).then(
            () => false,
            () => true,
          )
        )
          await sleep(100);
      }
    };
    const faults = async () => {
      const round = [
        async () => server.proxy.when('commit\0', (link) => link.cutAnswer(), 3),
        (index) => server.restart(index % 2 ? 'SIGINT' : 'SIGQUIT'),
        workers.killOne,
      ];
      for (let index = 0; index < rounds; index++) {
        for (const [step, fault] of round.entries()) {
          const progress = ((index + (step + 2) / 5) * count) / rounds;
          await expect.poll(() => workers.starts.size, { ...patience, interval: 5 }).toBeGreaterThanOrEqual(progress);
          await fault(index);
        }
      }
    };
    await Promise.all([faults(), caller(), caller(), caller()]);

    const states = `select state || ' ' || count(*) from beanwright_jobs.job group by state`;
    await expect.poll(() => column(states), patience).toEqual([`completed ${count}`]);
    const all = Array.from({ length: count }, (_, index) => index + 1);
    expect(await column('select n from written order by n')).toEqual(all);
    expect([...workers.starts.keys()].filter((n) => n < 0)).toEqual([]);
    expect(workers.killed()).toBeGreaterThan(rounds);

    const repeated = [...workers.starts].filter(([, times]) => times.length > 1);
    expect(repeated.some(([n]) => kills.includes(faultOf(n)))).toBe(true);
    await annotate(`${workers.killed()} kills and ${rounds} restarts; ${repeated.length} jobs began more than once`);
  },
);
