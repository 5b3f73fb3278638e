import { EntityManager } from '@mikro-orm/postgresql';
import { Bean, Events, Inject, Observes, provide, Startup, Transactional } from 'beanwright';
import { defineJob, Handles, Jobs, jobs, Scheduled } from 'beanwright/jobs';
import pg from 'pg';
import { defer } from 'rxjs';
import { expect, onTestFinished, test } from 'vitest';
import { cancelJob } from '../../src/jobs/storage/stored-jobs.js';
import { EVENTUALLY, forever, gate, Item, itemUnit } from '../transactions/rig.js';
import { handler, useJobs } from './rig.js';

const database = useJobs();
const Write = defineJob('write', { retries: 2, backoffMs: 0 });
const settle = (...states) => expect.poll(database.states, EVENTUALLY).toEqual(states);

test('a handler has a request of its own, and its entities commit with the completion', async () => {
  @Bean({ scope: 'request' })
  class Writer {
    @Inject(EntityManager) em;
    calls = 0;

    @Handles(Write)
    @Transactional()
    async write(n) {
      this.em.create(Item, { n, count: ++this.calls });
    }
  }
  const { enqueue } = await database.start([Writer, itemUnit()]);
  await enqueue(Write, 1);
  await enqueue(Write, 2);
  await settle('done', 'done');
  const together = `select count from item join beanwright_jobs.job on job.xmin = item.xmin`;
  expect(await database.column(together)).toEqual([1, 1]);
});

test('a job that keeps failing writes nothing, and is dead with its error', async () => {
  const contexts = [];
  const rig = await database.start(
    handler(Write, async (n, context) => {
      contexts.push(context);
      await rig.insert(n);
      throw Object.assign(new RangeError(`no\0 ${context.attempt}`, { cause: 'why' }), { code: 'NO', token: 'secret' });
    }),
  );
  const id = await rig.enqueue(Write, 1);
  await settle('dead');
  const error = { name: 'RangeError', message: 'no\uFFFD 3', code: 'NO', cause: { message: 'why' } };
  expect((await database.stored())[0].error).toEqual({ ...error, stack: expect.stringContaining('worker.test.ts') });
  expect(contexts.map((each) => [each.id, each.attempt, each.signal.aborted])).toEqual(
    [1, 2, 3].map((n) => [id, n, true]),
  );
  expect(await database.items()).toEqual([]);
  await expect.poll(() => rig.logged.map(({ level }) => level), EVENTUALLY).toEqual(['warn', 'warn', 'error']);
});

test.each([
  ['asks for a rollback', ({ tx }) => tx.setRollbackOnly(), 'TX_ROLLED_BACK'],
  ['swallows a failed statement', ({ insert }) => insert(1).catch(() => {}), 'TX_ROLLED_BACK'],
  ['breaks a deferred constraint', ({ db }) => db.query('insert into ticket values (1), (1)'), '23505'],
  ['never ends', forever, 'TX_TIMEOUT'],
])('an attempt has failed if its handler %s', async (_, misbehave, code) => {
  const Once = defineJob('once', { retries: 0, timeoutMs: misbehave === forever ? 50 : 60_000 });
  const rig = await database.start(handler(Once, () => rig.insert(1).then(() => misbehave(rig))));
  await rig.enqueue(Once);
  await settle('dead');
  expect([(await database.stored())[0].error.code, await database.items()]).toEqual([code, []]);
});

test('a handler or observer that returns an Observable, whose work would never run, has failed', async () => {
  const Once = defineJob('once', { retries: 0 });
  class Placed {}
  @Bean()
  class Lazy {
    @Handles(Once)
    handle() {
      return defer(() => rig.insert(1));
    }

    @Observes(Placed, { durable: { retries: 0 } })
    async observe() {
      return defer(() => rig.insert(2));
    }
  }
  const rig = await database.start([Lazy]);
  await rig.enqueue(Once);
  await rig.app.get(Events).fire(new Placed());
  await settle('dead', 'dead');
  for (const { error } of await database.stored())
    expect(error.message).toMatch(/^BEAN_INVALID: .*returned an Observable/);
});

test('serializable handlers that share no data do not fail each other', async () => {
  const Strict = defineJob('strict', { retries: 0, isolation: 'serializable' });
  const together = gate();
  let begun = 0;
  const write = async (n) => {
    await rig.insert(n);
    if (++begun === 3) together.open();
    await together.opened;
    await rig.enqueue(Strict, n, { key: `${n}`, delayMs: 3_600_000 });
  };
  const rig = await database.start(handler(Strict, write));
  await rig.tx.run(() => Promise.all([1, 2, 3].map((n) => rig.enqueue(Strict, n, { key: `${n}` }))));
  await settle('done', 'done', 'done', 'waiting', 'waiting', 'waiting');
});

test('two workers share the jobs of a database whose default level is serializable', async () => {
  const connection = { options: '-c default_transaction_isolation=serializable' };
  const beans = [jobs(), handler(Write, () => {})];
  const both = await Promise.all([1, 2].map(() => database.boot({ beans, connection })));
  for (let n = 0; n < 40; n++) await both[n % 2].app.get(Jobs).enqueue(Write);
  await settle(...Array(40).fill('done'));
  expect(both.flatMap(({ logged }) => logged)).toEqual([]);
});

test("the application's global type parsers do not reach the queue", async () => {
  const { JSON, JSONB, INT4, FLOAT8 } = pg.types.builtins;
  for (const oid of [JSON, JSONB, INT4, FLOAT8]) {
    const before = pg.types.getTypeParser(oid);
    onTestFinished(() => pg.types.setTypeParser(oid, before));
    pg.types.setTypeParser(oid, String);
  }
  const seen = [];
  const { enqueue } = await database.start(handler(Write, (payload, { attempt }) => seen.push(payload, attempt)));
  await enqueue(Write, { n: 1 }, { delayMs: 1 });
  await settle('done');
  expect(seen).toEqual([{ n: 1 }, 1]);
});

test('an attempt that was given up for lost cannot commit, and spoils nothing for the next', async () => {
  const [first, second] = [gate(), gate()];
  const rig = await database.start(
    handler(Write, async (_, { attempt }) => {
      await rig.insert(attempt);
      await (attempt === 1 ? first : second).opened;
    }),
  );
  await rig.enqueue(Write);
  await settle('running');
  await database.query(`update beanwright_jobs.job set started_on = now() - interval '1 hour'`);
  await expect.poll(database.stored, EVENTUALLY).toMatchObject([{ state: 'running', attempts: 2 }]);
  first.open();
  await expect.poll(() => rig.logged, EVENTUALLY).toMatchObject([{ err: { code: 'JOB_SUPERSEDED' } }]);
  second.open();
  await settle('done');
  expect(await database.items()).toEqual([2]);
});

test.each([
  ['cancelled', (id) => cancelJob({ executeSql: database.query }, id), ['cancelled']],
  ['deleted', () => database.query('delete from beanwright_jobs.job'), []],
])('a job that is %s while it runs writes nothing', async (_, end, states) => {
  const rig = await database.start(handler(Write, (n, { id }) => rig.insert(n).then(() => end(id))));
  await rig.enqueue(Write, 1);
  await expect.poll(() => rig.logged, EVENTUALLY).toMatchObject([{ err: { code: 'JOB_SUPERSEDED' } }]);
  expect([await database.states(), await database.items()]).toEqual([states, []]);
});

test('a job waits for a process that handles it and works, and for its Startup observers', async () => {
  const order = [];
  @Bean()
  class Seeding {
    @Observes(Startup)
    async seed() {
      await new Promise((resolve) => setTimeout(resolve, 100));
      order.push('seeded');
    }
  }
  const Other = defineJob('other');
  const idle = await database.start(
    handler(Write, () => order.push('idle')),
    { work: false },
  );
  await database.start(handler(Other, () => {}));
  await idle.enqueue(Write);
  await idle.enqueue(Other);
  await settle('waiting', 'done');
  await database.start([Seeding, handler(Write, () => order.push('ran'))]);
  await settle('done', 'done');
  expect(order).toEqual(['seeded', 'ran']);
});

test('jobs take half the pool at most, and one kind no more than its own limit', async () => {
  const Single = defineJob('single', { concurrency: 1 });
  const { open, opened } = gate();
  const hold = (n) =>
    rig
      .insert(n)
      .then(() => opened)
      .then(() => rig.requiresNew(() => rig.insert(-n)));
  const rig = await database.start([handler(Write, hold), handler(Single, hold)], { pool: { max: 6 } });
  for (const n of [1, 2]) await rig.enqueue(Single, n);
  for (const n of [3, 4, 5]) await rig.enqueue(Write, n);
  await settle('running', 'waiting', 'running', 'running', 'waiting');
  await rig.insert(0);
  open();
  await settle(...Array(5).fill('done'));
  await expect(database.start([], { concurrency: 6, pool: { max: 6 } })).rejects.toThrow(
    /could take all 6 connections/,
  );
});

test('a handler has the settings of the caller, whose role needs no rights in the queue', async () => {
  const role = `tenant_${process.pid}_${Date.now()}`;
  await database.query(`create role ${role}`);
  onTestFinished(() => database.query(`drop role ${role}`));
  const Next = defineJob('next');
  const seen = [];
  const look = async () =>
    void seen.push(await rig.value(`select current_user || current_setting('app.tenant', true)`));
  const enqueueBesideLooks = () => Promise.all([look(), rig.enqueue(Next), look(), look().then(look)]);
  const rig = await database.start([handler(Write, enqueueBesideLooks), handler(Next, look)]);
  await rig.db.withSettings({ role, 'app.tenant': 7, search_path: 'nowhere' }, () => rig.enqueue(Write));
  await settle('done', 'done');
  expect(seen).toEqual(Array(5).fill(`${role}7`));
});

test('a handler can enqueue the next job with its own key', async () => {
  @Bean()
  class Countdown {
    @Inject(Jobs) jobs;

    @Handles(Write)
    async step(n) {
      if (n > 0) await this.jobs.enqueue(Write, n - 1, { key: 'countdown' });
    }
  }
  const { enqueue } = await database.start([Countdown]);
  await enqueue(Write, 2, { key: 'countdown' });
  await settle('done', 'done', 'done');
});

test('an object that something else has built handles jobs once it is adopted', async () => {
  const rig = await database.start();
  const Handler = handler(Write, (n) => rig.insert(n));
  await rig.enqueue(Write, 1);
  rig.app.manage(rig.app.manage(new Handler()));
  await settle('done');
  expect(await database.items()).toEqual([1]);
  expect(() => rig.app.manage(new Handler())).toThrow(/BEAN_AMBIGUOUS.*two handlers/);
});

test('a value and the product of a factory handle jobs and run schedules', async () => {
  const ran = new Set();
  const Handler = handler(Write, () => ran.add('job'));
  class Clock {
    @Scheduled('* * * * * *')
    tick() {
      ran.add('tick');
    }
  }
  const value = provide(Clock, { value: new Clock() });
  const { enqueue } = await database.start([provide(Handler, { factory: async () => new Handler() }), value]);
  await enqueue(Write);
  await expect.poll(() => ran, EVENTUALLY).toEqual(new Set(['job', 'tick']));
  await expect(database.boot({ beans: [value] })).rejects.toThrow('nothing would call Clock.tick');
});

test('closing lets a running job finish and enqueue, and starts no other', async () => {
  const { open, opened } = gate();
  const finish = (n) => opened.then(() => rig.insert(n)).then(() => rig.enqueue(Write, 3));
  const rig = await database.start(handler(Write, finish), { concurrency: 1 });
  for (const n of [1, 2]) await rig.enqueue(Write, n);
  await settle('running', 'waiting');
  const closed = rig.app.close();
  open();
  await closed;
  expect([await database.states(), await database.items()]).toEqual([['done', 'waiting', 'waiting'], [1]]);
});

test('a job that outlasts the grace period is rolled back and due again, even on its last attempt', async () => {
  const Once = defineJob('once', { retries: 0 });
  const written = gate();
  const rig = await database.start(handler(Once, () => rig.insert(1).then(written.open).then(forever)));
  await rig.enqueue(Once);
  await written.opened;
  await rig.app.close({ graceMs: 0 });
  expect([await database.states(), await database.items()]).toEqual([['waiting'], []]);
  await database.start(handler(Once, () => {}));
  await settle('done');
});

test('finished jobs are deleted in time, and waiting and dead ones never', async () => {
  const idle = await database.start([], { work: false });
  for (const state of ['completed', 'cancelled', 'failed', 'created']) await idle.enqueue(Write, state);
  await database.query(`update beanwright_jobs.job set state = (data ->> 'payload')::beanwright_jobs.job_state,
    completed_on = case when data ->> 'payload' <> 'created' then now() - interval '10 years' end,
    start_after = start_after - interval '10 years', keep_until = keep_until - interval '10 years'`);
  await idle.enqueue(Write, 'overdue', { at: new Date('1900-01-01') });
  await database.start();
  const maintained = `select count(*)::int from beanwright_jobs.queue where name = 'write' and maintain_on is not null`;
  await expect.poll(() => database.column(maintained), EVENTUALLY).toEqual([1]);
  await settle('dead', 'waiting', 'waiting');
});
