import { finished } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import { keysAmong, withDeferredKeys } from './deferred-keys.js';
import { splitScript, type Statement } from './split-script.js';

export interface Script {
  /** How an error refers to it. */
  readonly name: string;
  readonly text: string;
  readonly code: 'SETUP_FAILED' | 'FIXTURE_INVALID';
}

const undefinedObject = '42704';
/** Guards for psql, and an encoding that no longer applies to text that has been decoded. */
const ignoredCommand = /^(?:\\(?:un)?restrict\b|set\s+client_encoding\b)/i;
const aboutRoles = /^(?:ALTER .* OWNER TO |ALTER DEFAULT PRIVILEGES |GRANT |REVOKE )/s;
const copyTarget = /^copy\s+((?:"[^"]*"|[^\s("])+)/i;

/** Runs a script statement by statement, as psql does, and stops at the first error. */
export async function runScript(client: pg.Client, script: Script): Promise<void> {
  const statements = splitScript(script.text).filter(({ text }) => !ignoredCommand.test(text));
  const foreign = statements.find(({ text }) => /^(?:\\|(?:create|drop)\s+database\b)/i.test(text));
  if (foreign) {
    throw new BeanwrightError(
      script.code,
      `${script.name}, line ${foreign.line}: "${/^\\\S*|^\w+\s+\w+/.exec(foreign.text)?.[0]}" cannot be used, because ` +
        'a script is plain SQL for the one test database. Remove the line, or run pg_dump without --create.',
    );
  }
  for (const group of groupCopies(statements)) await runGroup(client, script, group);
  if (client.getTransactionStatus() !== 'I') {
    throw new BeanwrightError(
      script.code,
      `${script.name} ends inside a transaction, whose work would be lost. Add COMMIT.`,
    );
  }
}

/** Neighbouring COPY blocks form one group, since a dump cannot order tables whose keys form a cycle. */
function groupCopies(statements: readonly Statement[]): Statement[][] {
  const groups: Statement[][] = [];
  for (const statement of statements) {
    const last = groups.at(-1);
    if (statement.copy && last?.[0]?.copy) last.push(statement);
    else groups.push([statement]);
  }
  return groups;
}

async function runGroup(client: pg.Client, script: Script, group: readonly Statement[]): Promise<void> {
  const runAll = async (): Promise<void> => {
    for (const statement of group) await runStatement(client, script, statement);
  };
  if (group.length === 1 || client.getTransactionStatus() !== 'I') return runAll();
  const tables = group.map(({ text }) => copyTarget.exec(text)?.[1] ?? '');
  try {
    await withDeferredKeys(client, await keysAmong(client, tables), runAll);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    const culprit = group.find((_, index) => tables[index]?.replaceAll('"', '').split('.').at(-1) === error.table);
    throw scriptError(script, culprit ?? group[0], error);
  }
}

async function runStatement(client: pg.Client, script: Script, statement: Statement): Promise<void> {
  const { text, copy } = statement;
  try {
    await (copy ? finished(client.query(copyStreams.from(text)).end(copy.data)) : client.query(text));
  } catch (error) {
    // A dump names the roles of the server that it came from. psql carries on without them too.
    const lacksRole = error instanceof pg.DatabaseError && error.code === undefinedObject && aboutRoles.test(text);
    if (lacksRole && /^-- PostgreSQL database dump$/m.test(script.text.slice(0, 200))) return;
    throw scriptError(script, statement, error);
  }
}

function scriptError(script: Script, statement: Statement | undefined, cause: unknown): BeanwrightError {
  const details = cause instanceof pg.DatabaseError ? [cause.detail, cause.where, cause.hint] : [];
  const lines = [`${script.name}, ${placeOf(statement, cause)}: ${messageOf(cause)}`, ...details.filter(Boolean)];
  return new BeanwrightError(script.code, `${lines.join('\n  ')}\nCorrect the SQL there.`, { cause });
}

function placeOf(statement: Statement | undefined, error: unknown): string {
  const { text = '', line = 1, copy } = statement ?? {};
  if (!(error instanceof pg.DatabaseError)) return `line ${line}`;
  const [, row, column = error.column] = /^COPY .*?, line (\d+)(?:, column (.+?):)?/m.exec(error.where ?? '') ?? [];
  if (copy && row) return `line ${copy.line + Number(row) - 1} (row ${row}${column ? `, column "${column}"` : ''})`;
  // The server counts code points.
  const before = Array.from(text).slice(0, Number(error.position ?? 1) - 1);
  return `line ${line + before.filter((character) => character === '\n').length}`;
}
