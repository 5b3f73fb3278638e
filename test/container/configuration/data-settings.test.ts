import { defineEntity, p } from '@mikro-orm/postgresql';
import { defineApp } from 'beanwright';
import { persistenceUnit } from 'beanwright/orm';
import { dataSource } from 'beanwright/postgres';
import { testApp } from 'beanwright/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { fault, faultsOf } from '../boot.js';

afterEach(() => void vi.unstubAllEnvs());

const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary() } });

test("a data source's settings are overridden one by one, and checked", () => {
  const beans = [dataSource({ url: 'embedded' }), dataSource({ name: 'reports', url: 'embedded' })];
  vi.stubEnv('DATA_SOURCE_POOL_MAX', '3');
  expect(faultsOf(beans)).toEqual([]);
  vi.stubEnv('DATA_SOURCE_REPORTS_POOL_MAX', 'many');
  expect(faultsOf(beans)).toEqual([fault('CONFIG_INVALID', 'DATA_SOURCE_REPORTS_POOL_MAX')]);
  expect(faultsOf(beans, {}, { config: { 'dataSource.reports.pool.max': 2 } })).toEqual([]);
});

test("a test changes a unit's schema mode, and shares the rest of its definition", async () => {
  const production = defineApp({
    beans: [dataSource({ url: 'embedded' }), persistenceUnit({ entities: [Note], schema: 'none' })],
  });
  await using app = await testApp(production, { config: { 'persistenceUnit.schema': 'update' } });
  expect(await app.db.count('note')).toBe(0);
});
