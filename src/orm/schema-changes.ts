import pg from 'pg';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Statements } from '../postgres/statements.js';
import type { Mapping } from './mapping.js';

const name = String.raw`(?:"(?:[^"]|"")+"\.)?"(?:[^"]|"")+"`;
const retyping = new RegExp(
  String.raw`^alter table (${name}) alter column "((?:[^"]|"")+)" type (.+?)(?: collate .+?)?(?: using \(.+\))?;$`,
);
const dropping = new RegExp(String.raw`^alter table (${name}) drop column (?:if exists )?"((?:[^"]|"")+)"`);
/** MikroORM would also drop the indexes, checks and triggers that the mapping does not mention. */
const removal = /^(?:drop |alter table .+ drop (?:constraint|column) )/;

/** The statements that would bring the database in line with the mapping, leaving other tables and columns alone. */
export async function pendingChanges({ orm }: Mapping): Promise<string> {
  return orm.schema.getUpdateSchemaSQL({ safe: true, dropTables: false, wrap: false });
}

/** What the mapping needs and the database lacks. */
export async function missingFromSchema(mapping: Mapping): Promise<string[]> {
  return linesOf(await pendingChanges(mapping)).filter((line) => !removal.test(line));
}

export async function validateSchema(mapping: Mapping, subject: string): Promise<void> {
  const missing = await missingFromSchema(mapping);
  if (missing.length === 0) return;
  throw new BeanwrightError(
    'SCHEMA_MISMATCH',
    [
      `the database does not match the entities of ${subject}`,
      'Add a migration that does this:',
      ...missing.map((line) => `  ${line}`),
    ].join('\n'),
  );
}

/** Applies all the pending changes or none, and refuses any that would lose a stored value. */
export async function updateSchema(mapping: Mapping, statements: Statements, subject: string): Promise<void> {
  const sql = await pendingChanges(mapping);
  if (linesOf(sql).length === 0) return;
  await statements.manager.execute({ name: `the schema update of ${subject}`, options: {}, async: true }, async () => {
    for (const line of linesOf(sql)) {
      if (!(await losesData(line, statements))) continue;
      throw new BeanwrightError(
        'SCHEMA_MISMATCH',
        `updating the schema of ${subject} would lose stored values, so nothing was changed\nWrite a migration in place of: ${line}`,
      );
    }
    await mapping.orm.schema.execute(sql);
  });
}

async function losesData(line: string, statements: Statements): Promise<boolean> {
  const [, table, quotedColumn, newType] = retyping.exec(line) ?? dropping.exec(line) ?? [];
  if (table === undefined || quotedColumn === undefined)
    return /^(?:drop (?:table|schema|type .* cascade)|truncate)/.test(line);
  const columnName = quotedColumn.replaceAll('""', '"');
  const text = `select format_type(atttypid, atttypmod) as type, attgenerated <> '' as generated from pg_attribute where attrelid = to_regclass($1) and attname = $2`;
  const [old] = (await statements.run({ text, values: [table, columnName] })).rows as {
    type: string;
    generated: boolean;
  }[];
  if (!old || old.generated) return false;
  const column = pg.escapeIdentifier(columnName);
  // A cast cuts text short and rounds numbers without complaint. A value is safe if it survives the way there and back.
  const lost =
    newType === undefined
      ? `${column} is not null`
      : `${column}::${newType}::${old.type}::text is distinct from ${column}::text`;
  await statements.run({ text: `lock table ${table}` });
  return (await statements.run({ text: `select from ${table} where ${lost} limit 1` })).rowCount === 1;
}

function linesOf(sql: string): string[] {
  return sql.split('\n').filter((line) => line.trim() !== '');
}
