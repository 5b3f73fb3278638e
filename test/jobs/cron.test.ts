import { expect, test } from 'vitest';
import { Cron } from '../../src/jobs/declaring/cron.js';

const minute = 60_000;

// A process may start, or resume, at any moment of a change of the clocks.
test.each([
  ['30 2 * * *', 'Europe/Berlin', '2030-03-30T22:00Z', ['03-31T01:30']],
  ['30 2 * * *', 'Europe/Berlin', '2030-10-26T22:00Z', ['10-27T00:30']],
  ['0 2,3 * * *', 'Europe/Berlin', '2030-03-30T22:00Z', ['03-31T01:00']],
  ['15,45 2 * * *', 'Europe/Berlin', '2030-10-26T22:00Z', ['10-27T00:15', '10-27T00:45']],
  ['30 1 * * *', 'America/New_York', '2030-11-03T03:00Z', ['11-03T05:30']],
  ['0 0 * * *', 'America/Santiago', '2030-09-08T01:00Z', ['09-08T04:00']],
  ['0 * * * *', 'Europe/Berlin', '2030-10-26T22:30Z', ['10-26T23:00', ...[0, 1, 2, 3, 4].map((h) => `10-27T0${h}:00`)]],
])('%s in %s has the same ticks, wherever the count starts after %s', (text, zone, from, expected) => {
  const running = new Cron(text, zone, 'seed');
  const start = Date.parse(from);
  const end = start + 360 * minute;
  const ticks = expected.map((tick) => Date.parse(`2030-${tick}Z`));
  for (let time = start; time < end; time += 15 * minute) {
    const found = [running, new Cron(text, zone, 'seed')].map((cron) => Math.min(cron.after(time), end));
    expect(found, new Date(time).toISOString()).toEqual(Array(2).fill(ticks.find((tick) => tick > time) ?? end));
  }
});

test('H stands for the same minute in every process', () => {
  expect(new Set([1, 2, 3, 4].map(() => new Cron('H * * * *', 'UTC', 'seed').after(0))).size).toBe(1);
});
