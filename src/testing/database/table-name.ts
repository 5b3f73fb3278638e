import pg from 'pg';

/**
 * Finds a table by its name as it is stored, with or without `schema.` before it, or as it is quoted in SQL. Returns
 * a form of the name that is safe in SQL.
 */
export async function resolveTable(database: pg.Pool | pg.Client, table: string): Promise<string | undefined> {
  if (table === '') return undefined;
  const isQuoted = /^(?:(?:\w+|"(?:[^"]|"")+")\.)?(?:\w+|"(?:[^"]|"")+")$/.test(table) && table.includes('"');
  const qualified = isQuoted
    ? table
    : table
        .split(/(?<=.)\.(.+)/s, 2)
        .map(pg.escapeIdentifier)
        .join('.');
  const { rows } = await database.query<{ name: string | null }>(
    'select coalesce(to_regclass(quote_ident($1)), to_regclass($2))::text as name',
    [table, qualified],
  );
  return rows[0]?.name ?? undefined;
}
