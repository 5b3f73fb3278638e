import { Bean, defineApp, defineInjection, Inject, lazy, provide } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource, DataSource } from 'beanwright/postgres';
import { Mock, strict, testApp } from 'beanwright/testing';
import { expect, test, vi } from 'vitest';
import { entities, Mailer, Receipts, services, Shop } from '../shop.js';

test('F: 50 tests with different overrides share one ORM instance, one set-up and one pool, and no state', async () => {
  const [discovered, setup] = [vi.fn(), vi.fn(async () => {})];
  const unit = persistenceUnit({ entities, schema: 'update', orm: { discovery: { afterDiscovered: discovered } } });
  const shop = defineApp({ beans: [services, dataSource({}), unit] });
  const [urls, backends] = [new Set(), new Set()];
  for (let round = 0; round < 50; round++) {
    const sent: string[] = [];
    const override = [provide(Mailer, { value: { send: async (text) => void sent.push(text) } })];
    await using app = await testApp(shop, { override, setup });
    await app.get(Shop).buy('bolt');
    expect([sent, app.get(Receipts).items]).toEqual([['bolt'], ['bolt']]);
    urls.add(app.db.url);
    backends.add((await app.get(DataSource).query('select pg_backend_pid() as pid')).rows[0].pid);
  }
  expect([discovered.mock.calls.length, setup.mock.calls.length, urls.size]).toEqual([1, 1, 1]);
  // `buy` holds two connections at once.
  expect(backends.size).toBeLessThanOrEqual(2);
});

class Fixture {
  @Mock(Mailer) mailer;
}

test.for([
  ['no options', () => ({})],
  ['mocks and spies', (Watched) => ({ only: [Watched], mocks: [strict(Mailer)], spies: [Receipts] })],
  ['autoMock', (Watched) => ({ only: [Watched], autoMock: true })],
  ['a mock of an Instance', () => ({ mocks: [lazy(Mailer)] })],
  ['a test class', () => ({ inject: new Fixture() })],
] as const)('tests that each write out %s share one plan', async ([, options]) => {
  const planned = vi.fn(() => Receipts);
  @Bean()
  class Watched {
    @defineInjection('Planned', [], planned) receipts;
    @Inject(lazy(Mailer)) mailer;
  }
  const app = defineApp({ beans: [Watched, Receipts, provide(Mailer, { value: { send: async () => {} } })] });
  for (let round = 0; round < 3; round++) await (await testApp(app, options(Watched))).close();
  expect(planned).toHaveBeenCalledOnce();
});
