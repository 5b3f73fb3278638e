import { testDatabase } from 'beanwright/testing';
import { onTestFinished, test } from 'vitest';
import { boot, itemUnit } from '../../transactions/rig.js';
import { playTenants, tenancies } from './tenants.js';

test.each(Object.keys(tenancies))('tenants kept apart by %s see no foreign row', { timeout: 300_000 }, async (kind) => {
  const database = await testDatabase({ setup: tenancies[kind].setup });
  onTestFinished(() => database.close());
  await playTenants(await boot({ url: database.url, beans: [itemUnit()], pool: { max: 40 } }), kind, 6);
});
