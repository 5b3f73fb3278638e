import { AsyncLocalStorage } from 'node:async_hooks';
import { hasSubscribers, subscribe, unsubscribe } from 'node:diagnostics_channel';
import * as api from '@opentelemetry/api';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { createContainer } from 'beanwright';
import { expect, onTestFinished, test } from 'vitest';
import { Bank, bank, depositBehindAnother } from './bank.js';
import { runDocumented } from './documented-file.js';

const { exportSpans } = runDocumented('telemetry.ts', { '@opentelemetry/api': api });

function startExport() {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).getTracer('test');
  const stop = exportSpans(tracer);
  onTestFinished(stop);
  const spans = () => exporter.getFinishedSpans();
  const nameOf = (id) => spans().find((span) => span.spanContext().spanId === id)?.name;
  const parents = () => spans().map((span) => [span.name, nameOf(span.parentSpanContext?.spanId)]);
  return { tracer, stop, spans, parents };
}

test('transactions and statements become nested spans with outcomes, and no values', async () => {
  // Another subscriber puts spans between those that the recipe exports.
  const ignore = () => {};
  subscribe('beanwright:call', ignore);
  onTestFinished(() => void unsubscribe('beanwright:call', ignore));
  await using container = await createContainer(bank);
  const { spans, parents, stop } = startExport();
  await container.get(Bank).depositAndTryOverdraft('Ada');

  expect(parents()).toEqual([
    ['INSERT', 'transaction Bank.depositAndTryOverdraft'],
    ['UPDATE', 'savepoint Bank.overdraw'],
    ['savepoint Bank.overdraw', 'transaction Bank.depositAndTryOverdraft'],
    ['transaction Bank.depositAndTryOverdraft', undefined],
  ]);
  const [insert, , savepoint, transaction] = spans();
  expect(insert.kind).toBe(api.SpanKind.CLIENT);
  expect(insert.attributes).toEqual({
    'db.system.name': 'postgresql',
    'db.query.text': 'insert into account values ($1, ?)',
    'beanwright.outcome': 'returned',
  });
  expect(savepoint.attributes).toEqual({ 'beanwright.outcome': 'rolled back', 'error.type': '23514' });
  expect([savepoint.status, transaction.status]).toEqual([
    { code: api.SpanStatusCode.ERROR },
    { code: api.SpanStatusCode.UNSET },
  ]);
  stop();
  expect(hasSubscribers('beanwright:statement')).toBe(false);
});

test('a wait for the pool belongs to the transaction that waits', async () => {
  await using container = await createContainer(bank);
  const { parents } = startExport();
  await depositBehindAnother(container.get(Bank));
  expect(parents()).toContainEqual(['pool-wait default', 'transaction Bank.deposit']);
});

test('an outermost span is a child of the active one', async () => {
  const storage = new AsyncLocalStorage();
  api.context.setGlobalContextManager({
    active: () => storage.getStore() ?? api.ROOT_CONTEXT,
    with: (context, fn, _receiver, ...args) => storage.run(context, fn, ...args),
    disable: () => storage.disable(),
  });
  onTestFinished(() => api.context.disable());
  await using container = await createContainer(bank);
  const { tracer, parents } = startExport();
  await tracer.startActiveSpan('POST /deposits', (request) =>
    container
      .get(Bank)
      .deposit('Ada')
      .finally(() => request.end()),
  );
  expect(parents()).toContainEqual(['transaction Bank.deposit', 'POST /deposits']);
});
