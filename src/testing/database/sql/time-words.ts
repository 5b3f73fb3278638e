import pg from 'pg';
import { timeWord } from './clock-readers.js';
import { tokenAt, unquoted, type Token } from './script-tokens.js';
import type { Statement } from './split-script.js';

const invalidTime = '22007';
const mostProbes = 50;
const { DATE, TIME, TIMETZ, TIMESTAMP, TIMESTAMPTZ } = pg.types.builtins;
const timeTypes: readonly number[] = [DATE, TIME, TIMETZ, TIMESTAMP, TIMESTAMPTZ];

/**
 * Whether a statement that is about to run gives a word such as 'today' for a date or a time, and not for a text. Only
 * the server knows the types, so it is asked.
 */
export async function givesTimeWord(client: pg.Client, { text, copy }: Statement): Promise<boolean> {
  const values = copy?.data.toString() ?? text;
  if (!/(?:^|['"\t,;|])\s?(?:now|today|tomorrow|yesterday)\b/im.test(values)) return false;
  return copy ? isInTimeColumn(client, text, values) : isReadAsTime(client, text);
}

/** Plans the statement with another word in that place, which only a date or a time refuses in this way. */
async function isReadAsTime(client: pg.Client, text: string): Promise<boolean> {
  if (!/^(?:insert|update|delete|merge|select|with|create\s+(?:\w+\s+)?table)\b/i.test(text)) return false;
  const words: Token[] = [];
  for (let token = tokenAt(text, 0); token; token = tokenAt(text, token.end)) {
    // EXPLAIN covers one statement, and any that followed it would really run.
    if (token.mark === ';' && token.end < text.length) return false;
    if (token.mark.endsWith("'") && timeWord.test(unquoted(text.slice(token.start, token.end)))) words.push(token);
  }
  for (const { start, end } of words.slice(0, mostProbes)) {
    const outcome = await attempt(client, `explain ${text.slice(0, start)}'x'${text.slice(end)}`);
    if (outcome instanceof pg.DatabaseError && outcome.code === invalidTime) return true;
  }
  return false;
}

async function isInTimeColumn(client: pg.Client, statement: string, data: string): Promise<boolean> {
  const [, table, columns = '*'] = /^copy\s+(.+?)\s*(?:\((.*?)\)\s*)?from\s/is.exec(statement) ?? [];
  const outcome = await attempt(client, `select ${columns} from ${table} limit 0`);
  if (outcome instanceof pg.DatabaseError) return false;
  const isTime = outcome.fields.map(({ dataTypeID }) => timeTypes.includes(dataTypeID));
  const delimiter = /\bdelimiter\s+(?:as\s+)?'(.)'/i.exec(statement)?.[1] ?? (/\bcsv\b/i.test(statement) ? ',' : '\t');
  return (
    isTime.includes(true) &&
    data
      .split('\n')
      .some((row) => row.split(delimiter).some((value, at) => isTime[at] && timeWord.test(unquoted(value))))
  );
}

async function attempt(client: pg.Client, sql: string): Promise<pg.QueryResult | pg.DatabaseError> {
  const inTransaction = client.getTransactionStatus() === 'T';
  if (inTransaction) await client.query('savepoint beanwright');
  const outcome = await client.query(sql).catch((error: unknown) => {
    if (error instanceof pg.DatabaseError) return error;
    throw error;
  });
  if (inTransaction) await client.query('rollback to beanwright; release beanwright');
  return outcome;
}
