import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { libraryTest } from '../library.js';

const test = libraryTest();
const reason = new Error('no longer wanted');
const slow = 'select pg_sleep(600)';

const cases = ['cancel query', 'kill session'].flatMap((strategy) =>
  ['the manager', 'a fork'].flatMap((sender) =>
    ['with none', 'in a transaction'].map((place) => [strategy, sender, place]),
  ),
);

test.for(cases)(
  "'%s' stops the statement of %s %s, and no other",
  async ([inflightQueryAbortStrategy, sender, place], { em, tx, column }) => {
    // Kysely reports the cancelled statement there.
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const untilRunning = async (count) => {
      const running = `select pid from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`;
      while ((await column(running)).length !== count) await sleep(10);
    };
    const start = (controller) => {
      const options = { signal: controller.signal, inflightQueryAbortStrategy };
      const send = () => (sender === 'a fork' ? em.fork() : em).execute(slow, [], options);
      return (place === 'with none' ? send() : tx(send)).catch((error) => error.message);
    };
    const [first, second] = [new AbortController(), new AbortController()];
    const outcomes = [start(first), start(second)];
    await untilRunning(2);
    first.abort(reason);
    await untilRunning(1);
    second.abort(new Error('the other'));
    await untilRunning(0);
    expect(await Promise.all(outcomes)).toEqual(['no longer wanted', 'the other']);
  },
);
