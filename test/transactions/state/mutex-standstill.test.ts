import { createContainer, defineApp, Transactions } from 'beanwright';
import { expect, test, vi } from 'vitest';

vi.mock('../../../src/async/real-timers.js', async (original) => {
  const timers = await original();
  return { ...timers, setTimeout: (fire, ms) => timers.setTimeout(fire, ms === 30_000 ? 1 : ms) };
});

test('a savepoint that waits for the sibling in line behind it is an error, not a hang', async () => {
  await using app = await createContainer(defineApp({ beans: [] }));
  const tx = app.get(Transactions);
  const nested = (work) => tx.run({ propagation: 'NESTED' }, work);
  const done = tx.run(function order() {
    const first = nested(async function reserve() {
      await Promise.resolve();
      await second;
    });
    const second = nested(() => {});
    return first;
  });
  await expect(done).rejects.toThrow(
    /^TX_OVERLAP: work in the transaction of order has waited 30000 ms for the savepoint of reserve/,
  );
});
