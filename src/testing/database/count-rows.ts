import type pg from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { resolveTable } from './table-name.js';

export async function countRows(pool: pg.Pool, table: string): Promise<number> {
  const relation = typeof table === 'string' ? await resolveTable(pool, table) : undefined;
  if (relation) {
    const { rows } = await pool.query<{ count: string }>(`select count(*)::text from ${relation}`);
    return Number(rows[0]?.count);
  }
  const { rows } = await pool.query<{ name: string }>(
    `select format('%I.%I', schemaname, relname)::regclass::text as name from pg_stat_user_tables order by 1 limit 30`,
  );
  throw new BeanwrightError(
    'INVALID_OPTION',
    `count(${JSON.stringify(table) ?? '…'}) names no table of the test database. Give it a table's name. ` +
      (rows.length > 0
        ? `Its tables include: ${rows.map(({ name }) => name).join(', ')}.`
        : 'Create one in its set-up.'),
  );
}
