// Level 2: a few beans and what they reach, on real PostgreSQL, with a mock at the edge.
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import catalogApp from '../src/app.js';
import { Mailer } from '../src/mailer.js';
import { Mails, SendMail } from '../src/mails.js';
import { StockReport } from '../src/stock-report.js';
import { Stock } from '../src/stock.js';

const widget = [
  { code: 'BOLT', name: 'Bolt', price_cents: 30, stock: 10, discontinued: false },
  { code: 'NUT', name: 'Nut', price_cents: 10, stock: 2, discontinued: false },
  { code: 'RIVET', name: 'Rivet', price_cents: 5, stock: 9, discontinued: true },
];
const test = beanTest(catalogApp, { only: [Stock, StockReport, Mails], mocks: [Mailer], fixtures: [{ widget }] });

const reserve = (app, lines) =>
  app.get(Stock).reserve(
    'buyer@example.com',
    Object.entries(lines).map(([code, quantity]) => ({ code, quantity })),
  );
const stockIn = async (app) =>
  (await app.db.query('select stock from widget order by code')).rows.map((row) => row.stock);

test('a reservation takes stock and is confirmed by mail', async ({ app }) => {
  await reserve(app, { BOLT: 4, NUT: 2 });
  expect(await stockIn(app)).toEqual([6, 0, 9]);
  await app.jobs.runDue();
  expect(app.mock(Mailer).send).toHaveBeenCalledWith('buyer@example.com', 'Reserved: 4 × BOLT, 2 × NUT');
});

test.for([
  [{ NUT: 3 }, 'out-of-stock'],
  [{ RIVET: 1 }, 'discontinued'],
  [{ SCREW: 1 }, 'unknown-widget'],
  [{ NUT: -1 }, 'invalid-quantity'],
])('one refused line (%o) leaves all stock, sends no mail, and is still audited', async ([line, code], { app }) => {
  await expect(reserve(app, { BOLT: 4, ...line })).rejects.toMatchObject({ code });
  expect(await stockIn(app)).toEqual([10, 2, 9]);
  await app.jobs.assertEnqueued(SendMail, 0);
  expect(await app.db.count('audit_entry')).toBe(1);
});

test('each morning, purchasing hears of what is running low', async ({ app }) => {
  await app.jobs.setTime(new Date('2030-01-15T12:00Z'));
  await app.jobs.advance(24 * 60 * 60 * 1000);
  expect(app.mock(Mailer).send).toHaveBeenCalledExactlyOnceWith('purchasing@example.com', 'Running low: NUT (2)');
});

test('thirty buyers at once get exactly the stock that there is', async ({ app }) => {
  const results = await Promise.allSettled(Array.from({ length: 30 }, () => reserve(app, { BOLT: 1 })));
  expect(results.filter(({ status }) => status === 'fulfilled')).toHaveLength(10);
  expect(await stockIn(app)).toEqual([0, 2, 9]);
});
