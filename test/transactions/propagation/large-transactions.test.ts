import { Transactions } from 'beanwright';
import { expect, test, vi } from 'vitest';
import { boot } from '../../container/boot.js';

// More than a call can take as arguments. BEANWRIGHT_SIZE=1000000 runs the full size.
const size = Number(process.env.BEANWRIGHT_SIZE ?? 150_000);
const many = process.env.BEANWRIGHT_SIZE ? size : 20_000;
if (process.env.BEANWRIGHT_SIZE) vi.setConfig({ testTimeout: 600_000 });
const nested = { propagation: 'NESTED' };

test.each([
  ['beforeCommit', false],
  ['afterCommit', false],
  ['afterRollback', true],
])('a savepoint hands on any number of %s hooks, in order', async (phase, fails) => {
  const tx = (await boot([])).get(Transactions);
  let next = 0;
  const register = () => {
    for (let n = 0; n < size; n++) tx[phase](() => (next += Number(next === n)));
    if (fails) throw new Error('undo');
    return 'done';
  };
  const told = await tx.run(() => tx.run(nested, register).catch((error) => error.message));
  expect([told, next]).toEqual([fails ? 'undo' : 'done', size]);
});

test.each(['REQUIRED', 'NESTED'])('%s calls go to any depth, and side by side in any number', async (propagation) => {
  const tx = (await boot([])).get(Transactions);
  const descend = (depth) =>
    tx.run({ propagation }, async () => (await Promise.resolve(), depth < many ? descend(depth + 1) : depth));
  expect(await descend(1)).toBe(many);
  let calls = 0;
  await tx.run(() => Promise.all(Array.from({ length: many }, () => tx.run({ propagation }, () => calls++))));
  expect(calls).toBe(many);
});
