import * as beanwright from 'beanwright';
import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { runDocumented } from './documented-file.js';

test('a pino logger gets what the library logs, with the error serialised, and the console gets nothing', async () => {
  const lines: unknown[] = [];
  const destination = { write: (line: string) => void lines.push(JSON.parse(line)) };
  using printed = vi.spyOn(console, 'error');
  const app = runDocumented('app.ts', { beanwright, pino: { pino: () => pino({}, destination) } }).default;
  await using container = await beanwright.createContainer(app);

  const transactions = container.get(beanwright.Transactions);
  await transactions.run(async () => transactions.afterCommit(() => Promise.reject(new RangeError('no mail'))));

  expect(lines).toMatchObject([
    {
      level: pino.levels.values.error,
      msg: expect.stringContaining('hook failed'),
      outcome: 'committed',
      err: { type: 'RangeError', message: 'no mail', stack: expect.stringContaining('pino.test.ts') },
    },
  ]);
  expect(printed).not.toHaveBeenCalled();
});
