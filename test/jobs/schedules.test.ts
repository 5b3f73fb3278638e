import { Bean, defineApp } from 'beanwright';
import { jobs, Scheduled } from 'beanwright/jobs';
import { dataSource } from 'beanwright/postgres';
import { expect, test } from 'vitest';
import { boot } from '../testing/harness.js';
import { EVENTUALLY, gate } from '../transactions/rig.js';
import { useJobs } from './rig.js';

const database = useJobs();
const hour = 3_600_000;

function schedule(cron, options, ticks) {
  @Bean()
  class Clock {
    @Scheduled(cron, options)
    tick({ scheduledAt }) {
      ticks.push(scheduledAt.toISOString());
    }
  }
  return Clock;
}

const reached = () => database.column('select enqueued_through from beanwright_jobs.beanwright_schedule');

test('three containers run each tick once, and one without the schedule runs none', async () => {
  const ticks = [];
  const other = await database.start();
  const three = await Promise.all([1, 2, 3].map(() => database.start(schedule('* * * * * *', {}, ticks))));
  await expect.poll(() => ticks.length, EVENTUALLY).toBeGreaterThanOrEqual(3);
  await Promise.all(three.map(({ app }) => app.close()));
  const times = ticks.map(Date.parse).toSorted((a, b) => a - b);
  expect(times).toEqual(times.map((_, index) => times[0] + index * 1000));

  const { length } = await database.stored();
  await new Promise((resolve) => setTimeout(resolve, 1500));
  expect([(await database.stored()).length, other.logged]).toEqual([length, []]);
});

test('after downtime one run makes up for the missed ticks, unless the schedule has changed', async () => {
  const ticks = [];
  const runAfterDowntime = async (cron) => {
    await database.query(`update beanwright_jobs.beanwright_schedule set enqueued_through = '2001-06-01Z'`);
    const { app } = await database.start(schedule(cron, {}, ticks));
    await expect.poll(async () => (await reached())[0]?.getFullYear(), EVENTUALLY).toBeGreaterThan(2001);
    await expect.poll(() => database.stored({ states: ['waiting', 'running'] }), EVENTUALLY).toEqual([]);
    await app.close();
    return ticks.splice(0);
  };
  expect(await runAfterDowntime('0 0 29 2 *')).toEqual([]);
  expect(await runAfterDowntime('0 0 29 2 *')).toEqual(['2004-02-29T00:00:00.000Z']);
  expect(await runAfterDowntime('0 1 29 2 *')).toEqual([]);
});

test('a schedule whose row is deleted loses no tick', async () => {
  const ticks = [];
  const beans = [schedule('0 * * * *', {}, ticks), dataSource({ url: 'embedded' }), jobs()];
  const app = await boot(defineApp({ beans }));
  await app.jobs.setTime(new Date('2030-01-01T00:30Z'));
  await app.jobs.advance(hour);
  await app.db.query('delete from beanwright_jobs.beanwright_schedule');
  await app.jobs.advance(2 * hour);
  expect(ticks.map((tick) => tick.slice(11, 16))).toEqual(['01:00', '02:00', '03:00']);
});

test('a tick waits for the run before it, in whichever process that is', async () => {
  const { open, opened } = gate();
  @Bean()
  class Slow {
    @Scheduled('* * * * * *')
    async tick() {
      await opened;
    }
  }
  const both = await Promise.all([1, 2].map(() => database.start([Slow])));
  await expect
    .poll(async () => (await database.states()).slice(0, 3), EVENTUALLY)
    .toEqual(['running', 'waiting', 'waiting']);
  open();
  await expect.poll(async () => (await database.states()).slice(0, 3), EVENTUALLY).toEqual(['done', 'done', 'done']);
  expect(both.flatMap(({ logged }) => logged)).toEqual([]);
});

// Berlin's clocks go from 02:00 to 03:00 at 01:00 UTC on 31 March 2030, and from 03:00 to 02:00 at 01:00 UTC on 27 October.
test.each([
  ['a skipped time runs an hour later', '30 2 * * *', '2030-03-30T12:00Z', 48, ['03-31T01:30', '04-01T00:30']],
  ['a repeated time runs once', '30 2 * * *', '2030-10-26T12:00Z', 48, ['10-27T00:30', '10-28T01:30']],
  [
    'every hour stays every hour in spring',
    '0 * * * *',
    '2030-03-30T23:30Z',
    3,
    ['03-31T00:00', '03-31T01:00', '03-31T02:00'],
  ],
  ['and in autumn', '0 * * * *', '2030-10-26T23:30Z', 3, ['10-27T00:00', '10-27T01:00', '10-27T02:00']],
])('daylight saving time: %s', async (_, cron, from, hours, expected) => {
  const ticks = [];
  const beans = [schedule(cron, { timeZone: 'Europe/Berlin' }, ticks), dataSource({}), jobs()];
  const app = await boot(defineApp({ beans }), { config: { 'dataSource.url': 'embedded' } });
  await app.jobs.setTime(new Date(from));
  await app.jobs.advance(hours * hour);
  expect(ticks.map((tick) => tick.slice(5, 16))).toEqual(expected);
});
