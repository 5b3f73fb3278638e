import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { decorateMethod } from '../declaring.js';
import { connect, stageDatabase, timed, urlOfDatabase } from '../measuring.js';

const callers = 4;
const workers = 5;
const run = 400;

/** Each contender has a database of its own, with none of the kit's triggers. */
async function createDatabase(serverUrl, name) {
  const database = `${name}_${process.pid}`;
  const admin = await connect(serverUrl);
  await admin.query(`create database ${database}`);
  const url = urlOfDatabase(serverUrl, database);
  const observer = await connect(url);
  await observer.query('create table placed (n int); create table handled (n int)');
  const drop = async () => {
    await observer.end();
    await admin.query(`drop database ${database} with (force)`);
    await admin.end();
  };
  return { url, observer, drop };
}

/** `place` writes a row and enqueues a job, in one transaction. The job writes another, and `events` tells of its commit. */
function contender({ observer, drop }, events, place, close) {
  let done = 0;
  events.on('committed', () => ++done % run === 0 && events.emit('finished'));
  const caller = async (_, first) => {
    for (let n = first; n < run; n += callers) await place(n);
  };
  return {
    async sample() {
      const ms = await timed(() => Promise.all([once(events, 'finished'), ...Array.from({ length: callers }, caller)]));
      assert.equal(Number((await observer.query('select count(*) from handled')).rows[0].count), done);
      return (run * 1000) / ms;
    },
    close: () => close().then(drop),
  };
}

export const jobs = {
  title: `Jobs enqueued and handled, each in a transaction with a write, ${workers} at a time`,
  unit: 'a second',
  more: true,
  warmUp: 5,
  rounds: 31,
  stage: () => stageDatabase('select'),
  contenders: {
    async Beanwright({ url }) {
      const { Bean, createContainer, Transactions } = await import('beanwright');
      const { defineJob, Handles, Jobs, jobs } = await import('beanwright/jobs');
      const { DataSource, dataSource } = await import('beanwright/postgres');
      const database = await createDatabase(url, 'beanwright');
      const events = new EventEmitter();
      const Write = defineJob('write');
      class Writer {
        async write({ n }) {
          await db.query('insert into handled values ($1)', [n]);
          transactions.afterCommit(() => events.emit('committed'));
        }
      }
      decorateMethod(Writer, 'write', Handles(Write));
      Bean()(Writer);
      const beans = [Writer, dataSource({ url: database.url }), jobs({ concurrency: workers })];
      const container = await createContainer({ beans });
      const [db, transactions, queue] = [DataSource, Transactions, Jobs].map((key) => container.get(key));
      const place = (n) =>
        transactions.run(async () => {
          await db.query('insert into placed values ($1)', [n]);
          await queue.enqueue(Write, { n });
        });
      return contender(database, events, place, () => container.close());
    },

    // Its loops never sleep while there is work, and are woken by each commit, so no polling interval is measured.
    async 'plain pg-boss'({ url }) {
      const [{ PgBoss }, { default: pg }] = await Promise.all([import('pg-boss'), import('pg')]);
      const database = await createDatabase(url, 'plain');
      const events = new EventEmitter();
      const pool = new pg.Pool({ connectionString: database.url });
      const boss = await new PgBoss(database.url).start();
      await boss.createQueue('write');
      const inTransaction = async (work) => {
        const client = await pool.connect();
        await client.query('begin');
        await work(client, { executeSql: (text, values) => client.query(text, values) });
        await client.query('commit');
        client.release();
      };
      const idle = [];
      let placed = 0;
      let stopped = false;
      const loop = async () => {
        while (!stopped) {
          const seen = placed;
          const [job] = await boss.fetch('write');
          if (!job) {
            if (seen === placed && !stopped) await new Promise((resolve) => idle.push(resolve));
            continue;
          }
          await inTransaction(async (client, db) => {
            await client.query('insert into handled values ($1)', [job.data.n]);
            assert.equal((await boss.complete('write', job, undefined, { db })).affected, 1);
          });
          events.emit('committed');
        }
      };
      const loops = Array.from({ length: workers }, loop);
      const place = async (n) => {
        await inTransaction(async (client, db) => {
          await client.query('insert into placed values ($1)', [n]);
          await boss.send('write', { n }, { db });
        });
        placed++;
        idle.shift()?.();
      };
      return contender(database, events, place, async () => {
        stopped = true;
        for (const wake of idle) wake();
        await Promise.all(loops);
        await Promise.all([boss.stop(), pool.end()]);
      });
    },
  },
  targets: [{ peer: 'plain pg-boss', atLeast: 0.9 }],
};
