import pg from 'pg';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { isStatementError } from '../../postgres/sql/sql-states.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { Mapping } from '../units/mapping.js';
import { additiveChanges } from './additive-changes.js';

const name = String.raw`(?:"(?:[^"]|"")+"\.)?"(?:[^"]|"")+"`;
const retyping = new RegExp(
  String.raw`^alter table (${name}) alter column "((?:[^"]|"")+)" type (.+?)(?: collate .+?)?(?: using \(.+\))?;$`,
);
const dropping = /^(?:drop (?:table|schema|type .* cascade)|truncate|alter table .+ drop column )/;

/** What the mapping needs and the database lacks, line by line. */
export async function missingFromSchema(mapping: Mapping): Promise<string[]> {
  return linesOf(await additiveChanges(mapping.orm.em));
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
export async function updateSchema(mapping: Mapping, executor: StatementExecutor, subject: string): Promise<void> {
  const sql = await additiveChanges(mapping.orm.em);
  if (linesOf(sql).length === 0) return;
  const apply = async (): Promise<void> => {
    for (const line of linesOf(sql)) {
      if (!(await losesData(line, executor))) continue;
      throw new BeanwrightError(
        'SCHEMA_MISMATCH',
        `updating the schema of ${subject} would lose stored values, so nothing was changed\nWrite a migration in place of: ${line}`,
      );
    }
    await executor.run({ text: sql });
  };
  try {
    await executor.manager.execute({ name: `the schema update of ${subject}`, options: {}, async: true }, apply);
  } catch (cause) {
    if (!isStatementError(cause)) throw cause;
    throw new BeanwrightError(
      'SCHEMA_MISMATCH',
      `the database refused to update the schema of ${subject}, so nothing was changed: ${messageOf(cause)}\nWrite a migration in place of:\n${sql.trim()}`,
      { cause },
    );
  }
}

async function losesData(line: string, executor: StatementExecutor): Promise<boolean> {
  const [, table, quotedColumn, newType] = retyping.exec(line) ?? [];
  if (table === undefined || quotedColumn === undefined) return dropping.test(line);
  const columnName = quotedColumn.replaceAll('""', '"');
  const text = `select format_type(atttypid, atttypmod) as type, attgenerated <> '' as generated from pg_attribute where attrelid = to_regclass($1) and attname = $2`;
  const [old] = (await executor.run({ text, values: [table, columnName] })).rows as {
    type: string;
    generated: boolean;
  }[];
  if (!old || old.generated) return false;
  const column = pg.escapeIdentifier(columnName);
  // A cast cuts text short and rounds numbers without complaint. A value is safe if it is the same after a cast to the
  // new type and back.
  const lost = `${column}::${newType}::${old.type}::text is distinct from ${column}::text`;
  await executor.run({ text: `lock table ${table}` });
  return (await executor.run({ text: `select from ${table} where ${lost} limit 1` })).rowCount === 1;
}

function linesOf(sql: string): string[] {
  return sql.split('\n').filter((line) => line.trim() !== '');
}
