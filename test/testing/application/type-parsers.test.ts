import type pg from 'pg';
import { expect, test } from 'vitest';
import { defineApp } from '../../../src/index.js';
import { DataSource, dataSource } from '../../../src/postgres/index.js';
import { withTestApp } from '../../../src/testing/index.js';

const types = { getTypeParser: (oid: number) => (oid === 20 ? BigInt : String) } as pg.CustomTypesConfig;

test.for(['commit', 'rollback'] as const)(
  "an application's type parsers apply to it, and not to the next one (%s)",
  async (isolation) => {
    const reads = (connection: pg.PoolConfig, n: unknown) =>
      withTestApp(
        defineApp({ beans: [dataSource({ url: 'embedded', connection })] }),
        { isolation, setup: 'create table big as select 1::bigint as n' },
        async (app) => {
          expect((await (await app.resolve(DataSource)).query('table big')).rows).toEqual([{ n }]);
          expect(await app.db.count('big')).toBe(1);
        },
      );
    await reads({ types }, 1n);
    await reads({}, '1');
  },
);
