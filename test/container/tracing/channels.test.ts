import { channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import { createContainer } from 'beanwright';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bank, bank, depositBehindAnother } from './bank.js';

/** Keeps a copy of each message, as the span itself changes when it ends. */
function listen(...kinds: string[]) {
  const messages: any[] = [];
  const listener = (span) => void messages.push({ ...span, details: { ...span.details }, span });
  for (const kind of kinds) subscribe(`beanwright:${kind}`, listener);
  onTestFinished(() => kinds.forEach((kind) => unsubscribe(`beanwright:${kind}`, listener)));
  return messages;
}

test('a span is published at its start and its end, as one object, inside its parent', async () => {
  await using container = await createContainer(bank);
  const messages = listen('transaction', 'statement');
  await container.get(Bank).deposit('Ada');

  const [transaction, statement] = messages;
  expect(messages.map(({ span }) => [transaction.span, statement.span].indexOf(span))).toEqual([0, 1, 1, 0]);
  expect(statement.parent).toBe(transaction.span);
  expect(messages).toMatchObject([
    { kind: 'transaction', name: 'Bank.deposit', details: { savepoint: false, propagation: 'REQUIRED' } },
    {
      kind: 'statement',
      name: 'insert into account values ($1, ?)',
      details: { dataSource: 'default', text: 'insert into account values ($1, 100)', values: ['Ada'] },
    },
    { details: { rowCount: 1 } },
    { endedAt: expect.any(Number) },
  ]);
  expect(messages.map(({ outcome }) => outcome)).toEqual([undefined, undefined, 'returned', 'committed']);
});

test('a savepoint that rolls back has its own outcome and error', async () => {
  await using container = await createContainer(bank);
  const messages = listen('transaction');
  await container.get(Bank).depositAndTryOverdraft('Ada');
  expect(messages.filter(({ outcome }) => outcome)).toMatchObject([
    { name: 'Bank.overdraw', outcome: 'rolled back', details: { savepoint: true }, error: { code: '23514' } },
    { name: 'Bank.depositAndTryOverdraft', outcome: 'committed' },
  ]);
});

test('only a caller that finds the pool full publishes a wait', async () => {
  await using container = await createContainer(bank);
  const messages = listen('pool-wait');
  await container.get(Bank).deposit('Ada');
  expect(messages).toEqual([]);
  await depositBehindAnother(container.get(Bank));
  expect(messages).toMatchObject([{ name: 'default', details: { max: 1 } }, { outcome: 'returned' }]);
});

test('with no subscriber, no span is made', async () => {
  const published = ['call', 'transaction', 'statement', 'pool-wait', 'event'].map((kind) =>
    vi.spyOn(channel(`beanwright:${kind}`), 'publish'),
  );
  onTestFinished(() => void vi.restoreAllMocks());
  await using container = await createContainer(bank);
  await container.get(Bank).depositAndTryOverdraft('Ada');
  expect(published.flatMap(({ mock }) => mock.calls)).toEqual([]);
});
