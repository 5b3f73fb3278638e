// Each piece of work at a usual size and at ten times that. It gets its size and a new database, and passes
// to `measure` the part that counts. That calls `atPeak` when it holds the most.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { decorateMethod } from '../declaring.js';
import { connect, heapMb, stageDatabase, timed, urlOfDatabase } from '../measuring.js';
import { accountEntity, depositByEntity } from './accounts.js';
import { createSql, tableNames } from './seeded-tables.js';

const accountTable = 'create table account (id integer primary key, balance integer not null)';

async function measure(work) {
  const before = await heapMb();
  let [peak, pause] = [NaN, 0];
  const ms = await timed(() => work(async () => (pause += await timed(async () => (peak = await heapMb())))));
  return { value: ms - pause, note: `heap grew by ${(peak - before).toFixed(1)} MB` };
}

function workload(title, usual, work) {
  const contender = (size) => async (shared) => {
    process.env.BEANWRIGHT_TEST_SERVER = urlOfDatabase(shared.url, 'postgres');
    const sample = async () => {
      const name = `growth_${randomUUID().slice(0, 8)}`;
      const admin = await connect(shared.url);
      await admin.query(`create database ${name}`);
      const result = await work(size, urlOfDatabase(shared.url, name));
      await admin.query(`drop database ${name} with (force)`).finally(() => admin.end());
      return result;
    };
    return { sample };
  };
  const [small, large] = [usual, usual * 10].map((size) => size.toLocaleString('en'));
  return {
    title,
    unit: 'ms',
    warmUp: 1,
    rounds: 5,
    stage: () => stageDatabase(),
    contenders: { [small]: contender(usual), [large]: contender(usual * 10) },
    targets: [{ ours: large, peer: small, atMost: 10 }],
  };
}

async function openBank(url) {
  const { createContainer, Transactions } = await import('beanwright');
  const { persistenceUnit } = await import('beanwright/orm');
  const { DataSource, dataSource } = await import('beanwright/postgres');
  const { EntityManager } = await import('@mikro-orm/postgresql');
  const Account = await accountEntity();
  const container = await createContainer({ beans: [dataSource({ url }), persistenceUnit({ entities: [Account] })] });
  const [db, em, transactions] = [DataSource, EntityManager, Transactions].map((key) => container.get(key));
  return { Account, db, em, transactions, close: () => container.close() };
}

/** Builds a test database that no cache has, writes to it, and resets it. */
async function useTestDatabase(setup) {
  const { testDatabase } = await import('beanwright/testing');
  return measure(async (atPeak) => {
    const db = await testDatabase({ setup });
    await db.query(`insert into t1 (name) values ('a')`);
    await db.reset();
    assert.equal(await db.count('t1'), 0);
    await atPeak();
    await db.close();
  });
}

const tables = (count) => useTestDatabase(`${createSql(tableNames(count))} comment on table t1 is '${randomUUID()}'`);

async function migrations(count) {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright-bench-'));
  for (const [index, table] of tableNames(count).entries())
    writeFileSync(join(folder, `${index}_step.sql`), `${createSql([table])} -- ${randomUUID()}`);
  return useTestDatabase({ migrations: folder }).finally(() => rmSync(folder, { recursive: true }));
}

async function entities(count, url) {
  const { Account, db, em, transactions, close } = await openBank(url);
  await db.query(`${accountTable}; insert into account select n, 0 from generate_series(1, ${count}) n; analyze`);
  const result = await measure((atPeak) =>
    transactions.run(async () => {
      for (const account of await em.findAll(Account)) account.balance++;
      await em.flush();
      await atPeak();
    }),
  );
  assert.deepEqual((await db.query('select sum(balance)::int from account')).rows, [{ sum: count }]);
  await close();
  return result;
}

async function tenants(count, url) {
  const { Account, db, em, transactions, close } = await openBank(url);
  const names = tableNames(count);
  for (const name of names)
    await db.query(`create schema ${name} ${accountTable}; insert into ${name}.account values (1, 0)`);
  const result = await measure(async (atPeak) => {
    for (const name of names)
      await db.withSettings({ search_path: name }, () => transactions.run(() => depositByEntity(em, Account, 1)));
    await atPeak();
  });
  for (const name of names)
    assert.deepEqual((await db.query(`select balance from ${name}.account`)).rows, [{ balance: 1 }]);
  await close();
  return result;
}

async function queuedJobs(count, url) {
  const { Bean, createContainer, Transactions } = await import('beanwright');
  const { defineJob, Handles, Jobs, jobs } = await import('beanwright/jobs');
  const { dataSource } = await import('beanwright/postgres');
  const Count = defineJob('count');
  const handled = new Set();
  let finish;
  class Counter {
    async count({ n }) {
      transactions.afterCommit(() => handled.add(n).size === count && finish());
    }
  }
  decorateMethod(Counter, 'count', Handles(Count));
  Bean()(Counter);
  const container = await createContainer({ beans: [Counter, dataSource({ url }), jobs({ concurrency: 5 })] });
  const [transactions, queue] = [container.get(Transactions), container.get(Jobs)];
  const result = await measure(async (atPeak) => {
    const finished = new Promise((resolve) => (finish = resolve));
    // In one transaction, so that all of them are waiting when the first is taken.
    await transactions.run(async () => {
      for (let n = 0; n < count; n++) await queue.enqueue(Count, { n });
      await atPeak();
    });
    await finished;
  });
  await container.close();
  return result;
}

export const growth = {
  'growth-tables': workload('Build, write to and reset a test database, by its tables', 50, tables),
  'growth-migrations': workload('The same, by its migrations', 100, migrations),
  'growth-entities': workload('Load, edit and commit, by the entities in one transaction', 2000, entities),
  'growth-jobs': workload('Fill a queue and work it off, by its jobs', 1000, queuedJobs),
  'growth-tenants': workload('A transaction for each tenant, by the tenants with a schema', 100, tenants),
};
