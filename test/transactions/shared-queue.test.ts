import { AsyncResource } from 'node:async_hooks';
import PQueue from 'p-queue';
import { expect, test } from 'vitest';
import { gate, useDatabase } from './rig.js';

const database = useDatabase();

/** Two callers queue a write each, and the first then fails. Returns what has committed. */
async function queueTwoWrites(bind) {
  const { tx, insert } = await database.boot();
  const queue = new PQueue({ concurrency: 1 });
  const written = gate();
  const first = tx.run(async () => {
    await queue.add(bind(() => insert(1)));
    await written.opened;
    throw new Error('declined');
  });
  const second = tx.run(() => queue.add(bind(() => insert(2)))).finally(written.open);
  expect((await Promise.allSettled([first, second])).map(({ status }) => status)).toEqual(['rejected', 'fulfilled']);
  return database.items();
}

test('a task that waits in a shared queue runs in the transaction of the task before it', async () => {
  expect(await queueTwoWrites((task) => task)).toEqual([]);
});

test("bound to its call chain, it runs in its own caller's", async () => {
  expect(await queueTwoWrites((task) => AsyncResource.bind(task))).toEqual([2]);
});
