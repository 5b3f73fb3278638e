import { defineEntity, EntityCaseNamingStrategy, p } from '@mikro-orm/postgresql';
import { persistenceUnit } from 'beanwright/orm';
import { assertMapping, mappingOf } from 'beanwright/testing';
import { beforeEach, expect, test } from 'vitest';
import { setEnv } from '../harness.js';
import { Audit, Customer, Purchase, unit } from '../shop.js';

// Any attempt to get a database fails on this setting.
beforeEach(() => setEnv('BEANWRIGHT_TEST_SERVER', 'none'));

test('a mapping is fit for a snapshot', async () => {
  expect(await mappingOf(Purchase)).toMatchInlineSnapshot(`
    {
      "columns": {
        "id": {
          "column": "id",
          "nullable": false,
          "type": "int",
          "unique": false,
        },
        "item": {
          "column": "item_name",
          "nullable": false,
          "type": "varchar(20)",
          "unique": true,
        },
      },
      "id": {
        "generation": "serial",
        "properties": [
          "id",
        ],
      },
      "relations": {
        "customer": {
          "cascade": [
            "persist",
          ],
          "fetch": "lazy",
          "inverse": "purchases",
          "joinColumns": [
            "customer_id",
          ],
          "joinTable": null,
          "kind": "many-to-one",
          "orphanRemoval": false,
          "owner": true,
          "target": "Customer",
        },
      },
      "table": "purchase",
      "version": null,
    }
  `);
});

test('only the named parts are asserted', async () => {
  const expected = { table: 'customer', relations: { purchases: { owner: false, fetch: 'lazy' } } } as const;
  await expect(assertMapping(Customer, expected, unit)).resolves.toBeUndefined();
});

test('ids, eager relations and join tables are described', async () => {
  const Label = defineEntity({
    name: 'Label',
    properties: { code: p.uuid().primary().defaultRaw('gen_random_uuid()'), audits: () => p.manyToMany(Audit).eager() },
  });
  expect(await mappingOf(Label)).toMatchObject({
    id: { properties: ['code'], generation: 'default' },
    relations: { audits: { kind: 'many-to-many', owner: true, fetch: 'eager', joinTable: 'label_audits' } },
  });
});

test("the unit's naming strategy counts", async () => {
  const LineItem = defineEntity({
    name: 'LineItem',
    properties: { id: p.integer().primary(), unitPrice: p.integer() },
  });
  const named = persistenceUnit({ entities: [LineItem], orm: { namingStrategy: EntityCaseNamingStrategy } });
  expect(await mappingOf(LineItem, named)).toMatchObject({
    table: 'LineItem',
    columns: { unitPrice: { column: 'unitPrice' } },
  });
});

test('a mismatch is shown as a diff', async () => {
  await expect(assertMapping(Purchase, { columns: { item: { column: 'item' } } })).rejects.toThrow(
    /^The mapping of the table purchase is not as expected:[^]*\+ +column: 'item_name'\n- +column: 'item'/,
  );
});

test.for([{ relations: {} }, { relations: { typo: {} } }, { tabel: 'purchase' }])(
  '%o does not pass',
  async (expected) => {
    await expect(assertMapping(Purchase, expected)).rejects.toThrow('is not as expected');
  },
);

test('arguments that mean nothing are refused', async () => {
  const refusal = { code: 'INVALID_OPTION' };
  await expect(assertMapping(Purchase, {})).rejects.toMatchObject(refusal);
  await expect(mappingOf(Purchase, [])).rejects.toMatchObject(refusal);
  await expect(mappingOf(Purchase, persistenceUnit({ entities: [Audit] }))).rejects.toMatchObject(refusal);
  await expect(mappingOf(undefined)).rejects.toMatchObject(refusal);
});
