// Level 3: the whole application, with nothing replaced.
import { OptimisticLockError } from '@mikro-orm/postgresql';
import { beanTest } from 'beanwright/vitest';
import { expect } from 'vitest';
import catalogApp from '../src/app.js';
import { AuditTrail } from '../src/audit-trail.js';
import { Catalog } from '../src/catalog.js';

const test = beanTest(catalogApp);
const bolt = { code: 'BOLT', name: 'Bolt', priceCents: 30, stock: 10 };

test('a widget is created, updated, discontinued, reactivated and deleted, all on record', async ({ app }) => {
  const catalog = app.get(Catalog);
  const { id, version } = await catalog.create(bolt);
  await catalog.update(id, version, { ...bolt, name: 'Hex bolt' });
  await catalog.discontinue(id);
  expect((await catalog.list()).items).toMatchObject([{ name: 'Hex bolt', discontinued: true }]);
  await expect(catalog.create(bolt)).rejects.toMatchObject({ code: 'discontinued-code' });

  await catalog.reactivate(id);
  expect((await catalog.get(id)).discontinued).toBe(false);
  await catalog.delete(id);
  expect((await catalog.list()).total).toBe(0);

  const { items } = await app.get(AuditTrail).latest();
  expect(items.map(({ action }) => action)).toEqual([
    'delete',
    'reactivate',
    'create',
    'discontinue',
    'update',
    'create',
  ]);
});

test('of two that create one code at once, one is refused', async ({ app }) => {
  const results = await Promise.allSettled([app.get(Catalog).create(bolt), app.get(Catalog).create(bolt)]);
  expect(results.flatMap((result) => result.reason?.code ?? [])).toEqual(['duplicate-code']);
  expect(await app.db.count('widget')).toBe(1);
});

test('an edit from a stale copy changes nothing', async ({ app }) => {
  const catalog = app.get(Catalog);
  const { id, version } = await catalog.create(bolt);
  await catalog.update(id, version, { ...bolt, priceCents: 35 });
  await expect(catalog.update(id, version, { ...bolt, name: 'Stale' })).rejects.toThrow(OptimisticLockError);
  expect(await catalog.get(id)).toMatchObject({ name: 'Bolt', priceCents: 35 });
});
