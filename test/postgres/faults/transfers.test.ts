import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { EVENTUALLY, failureOf } from '../../transactions/rig.js';
import { startOwnServer } from './own-server.js';

const count = Number(process.env.BEANWRIGHT_FAULT_TRANSFERS ?? 600);
const [accounts, opening] = [40, 1000];
const poolSize = 4;
/** More calls than connections, so that some always wait. */
const lanes = 6;

const schema = `
  create table account (id int primary key, balance int not null);
  create table transfer (id int not null, source int not null, target int not null, amount int not null);
  insert into account select n, ${opening} from generate_series(0, ${accounts - 1}) as n;`;

function randomTransfers() {
  const numbers = fc.tuple(
    fc.nat(accounts - 1),
    fc.integer({ min: 1, max: accounts - 1 }),
    fc.integer({ min: 1, max: 99 }),
  );
  return fc
    .sample(fc.noBias(numbers), { seed: 4, numRuns: count })
    .map(([from, offset, amount], id) => ({ id, from, to: (from + offset) % accounts, amount }));
}

async function startTeller(url) {
  const env = { ...process.env, BANK_URL: url, BANK_POOL: String(poolSize) };
  const child = fork(new URL('teller.ts', import.meta.url), { execArgv: ['--import', 'tsx'], env });
  onTestFinished(() => void child.kill('SIGKILL'));
  const exited = once(child, 'close');
  await Promise.race([once(child, 'message'), exited.then(() => expect.unreachable('a teller failed to start'))]);
  const waiting = new Map();
  child.on('message', (report) => waiting.get(report.id)(report)).on('error', () => {});
  const silence = exited.then(() => ({ outcome: 'unreported' }));
  return {
    child,
    transfer: (transfer) =>
      Promise.race([new Promise((resolve) => (waiting.set(transfer.id, resolve), child.send(transfer))), silence]),
  };
}

test(
  `${count} transfers by two processes survive lost connections, restarts and a kill`,
  { timeout: 120_000 + count * 30 },
  async ({ annotate }) => {
    const server = await startOwnServer(schema);
    onTestFinished(() => server.close());
    const column = async (text) => (await server.query({ text, rowMode: 'array' })).rows.map(([value]) => value);
    const sessions = `from pg_stat_activity where application_name = 'teller'`;
    const [survivor, victim] = await Promise.all([startTeller(server.url), startTeller(server.url)]);

    const transfers = randomTransfers();
    const reports = new Map();
    let next = 0;
    let fault = Promise.resolve();
    // Faults come by progress and not by the clock, so that every machine sees them all, with work in flight.
    const rounds = Math.ceil(count / 2000);
    const round = [
      () => column(`select pg_terminate_backend(pid) ${sessions}`),
      async () => server.proxy.when('commit\0', (link) => link.cutAnswer(), 3),
      () => server.restart('SIGINT'),
      () => column(`select pg_terminate_backend(pid) ${sessions} and state <> 'idle'`),
      async () => server.proxy.when('commit\0', (link) => link.cut(), 3),
      () => server.restart('SIGQUIT'),
    ];
    const faults = Array.from({ length: rounds }, () => round).flat();
    faults.splice(Math.floor(faults.length * 0.7), 0, async () => victim.child.kill('SIGKILL'));
    const stretch = Math.floor(count / (faults.length + 1));

    async function lane({ child, transfer }) {
      while (next < count && child.connected) {
        const { id } = transfers[next++];
        const report = transfer(transfers[id]);
        if (id > 0 && id % stretch === 0 && faults.length > 0) fault = fault.then(faults.shift());
        reports.set(id, await report);
        // Otherwise the transfers would all be used up on a server that is down.
        if (reports.get(id).code === 'DATABASE_UNREACHABLE') await Promise.all([fault, sleep(10)]);
      }
    }
    await Promise.all([survivor, victim].flatMap((teller) => Array.from({ length: lanes }, () => lane(teller))));
    await fault;

    const stored = await column('select id from transfer');
    const isStored = new Set(stored);
    const idsOf = (outcome) => transfers.map(({ id }) => id).filter((id) => reports.get(id).outcome === outcome);
    const [acknowledged, rejected, unknown, unreported] = ['acknowledged', 'rejected', 'unknown', 'unreported'].map(
      idsOf,
    );
    const present = (ids) => ids.filter((id) => isStored.has(id));
    await annotate(
      Object.entries({ acknowledged, rejected, unknown, unreported })
        .map(([outcome, ids]) => `${ids.length} ${outcome} (${present(ids).length} stored)`)
        .join(', '),
    );

    expect(faults).toEqual([]);
    expect(await column('select sum(balance)::int from account')).toEqual([accounts * opening]);
    expect(stored).toHaveLength(isStored.size);
    expect(present(acknowledged)).toEqual(acknowledged);
    expect(present(rejected)).toEqual([]);
    const atOddsWithTheLedger = `
    select id from account where balance <> ${opening}
      + (select coalesce(sum(amount), 0) from transfer where target = account.id)
      - (select coalesce(sum(amount), 0) from transfer where source = account.id)`;
    expect(await column(atOddsWithTheLedger)).toEqual([]);
    expect(acknowledged.length).toBeGreaterThan(count / 2);
    expect(present(unknown).length).toBeGreaterThan(0);
    expect(unreported.length).toBeLessThanOrEqual(lanes);

    // The survivor still has its whole pool: that many transfers can wait for a lock at once.
    await expect.poll(() => column(`select state ${sessions} and state <> 'idle'`), EVENTUALLY).toEqual([]);
    server.proxy.meddle = undefined;
    const blocker = failureOf(server.query('begin; lock table account; select pg_sleep(600)'));
    await expect
      .poll(() => column(`select pid from pg_stat_activity where wait_event = 'PgSleep'`), EVENTUALLY)
      .toHaveLength(1);
    const last = Array.from({ length: lanes }, (_, n) =>
      survivor.transfer({ id: (count + n) * 50 + 1, from: n, to: n + lanes, amount: 1 }),
    );
    await expect
      .poll(() => column(`select wait_event_type ${sessions}`), EVENTUALLY)
      .toEqual(Array(poolSize).fill('Lock'));
    await column(`select pg_cancel_backend(pid) from pg_stat_activity where wait_event = 'PgSleep'`);
    await blocker;
    expect((await Promise.all(last)).map(({ outcome }) => outcome)).toEqual(Array(lanes).fill('acknowledged'));

    survivor.child.disconnect();
    expect(await once(survivor.child, 'exit')).toEqual([0, null]);
    await expect.poll(() => column(`select pid ${sessions}`), EVENTUALLY).toEqual([]);
  },
);
