import { createContainer } from 'beanwright';
import app from './app.js';
import { AuditTrail } from './audit-trail.js';
import { Catalog } from './catalog.js';
import { Refusal } from './refusal.js';
import { Stock } from './stock.js';

async function attempt<T>(what: string, work: () => Promise<T>): Promise<void> {
  try {
    await work();
    console.log(`committed    ${what}`);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    console.log(`rolled back  ${what}: ${error.message}`);
  }
}

await using container = await createContainer(app);
const catalog = container.get(Catalog);
const stock = container.get(Stock);

// The data outlives the process, so each run uses codes of its own.
const run = (await container.get(AuditTrail).latest()).total;
const [bolt, nut] = [`BOLT-${run}`, `NUT-${run}`];

await attempt(`create ${bolt}`, () => catalog.create({ code: bolt, name: 'Bolt', priceCents: 30, stock: 10 }));
await attempt(`create ${nut}`, () => catalog.create({ code: nut, name: 'Nut', priceCents: 10, stock: 2 }));
await attempt(`create ${nut} again`, () => catalog.create({ code: nut, name: 'Nut', priceCents: 10, stock: 2 }));
for (const nuts of [5, 2]) {
  const lines = [
    { code: bolt, quantity: 4 },
    { code: nut, quantity: nuts },
  ];
  await attempt(`reserve 4 bolts and ${nuts} nuts`, () => stock.reserve('buyer@example.com', lines));
}

const { items } = await catalog.list({ filter: { code: [bolt, nut] } });
console.log(`\nIn stock: ${items.map((widget) => `${widget.stock} × ${widget.code}`).join(', ')}`);
console.log(
  `The audit trail has all ${(await container.get(AuditTrail).latest()).total - run} attempts, the rolled-back ones too.`,
);
