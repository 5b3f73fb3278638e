import pg from 'pg';
import { namePattern, storedName } from './script-tokens.js';

const pattern = (source: string): RegExp => new RegExp(source.replaceAll(' ', String.raw`\s+`), 'i');
const role = '(?:role|user)';

const setsDatabase = pattern(
  String.raw`^(alter (?:${role} ${namePattern} in )?database )${namePattern}(?= (?:re)?set (?!tablespace\b))`,
);
const aboutDatabase = pattern(
  String.raw`^(?:(?:create|drop|alter|comment on|security label (?:for \S+ )?on) database\b|(?:grant|revoke) [^;]*?\bon database )`,
);
const endsSessions = pattern(String.raw`^select (?:pg_catalog\.)?pg_terminate_backend\b[^;]*\bpg_stat_activity\b`);
const changesRole = pattern(String.raw`^alter ${role} (${namePattern})( (?:re)?set )?`);
/** The text has been decoded by the time that it is sent. */
const setsEncoding = pattern(String.raw`^set (?:client_encoding|names)\b`);
const createsDatabase = pattern(String.raw`\bcreate database (${namePattern})`);

/**
 * The statement that does to the test database what this one does to the database that it was written for, or
 * undefined if there is nothing to do. No other database on the server is ever created, changed or dropped, and the
 * kit's own login stays as it is.
 */
export function forTestDatabase(statement: string, { database = '', user }: pg.Client): string | undefined {
  const name = pg.escapeIdentifier(database);
  if (setsDatabase.test(statement)) return statement.replace(setsDatabase, `$1${name}`);
  if ([aboutDatabase, endsSessions, setsEncoding].some((each) => each.test(statement))) return undefined;

  const [start = '', changed, setting] = changesRole.exec(statement) ?? [];
  if (changed === undefined || ![user, 'current_user', 'session_user'].includes(storedName(changed))) return statement;
  return setting && `alter role current_user in database ${name}${setting}${statement.slice(start.length)}`;
}

/** The names of the databases that a script creates. */
export function createdDatabases(script: string): string[] {
  return [...script.matchAll(new RegExp(createsDatabase, 'gi'))].map(([, name = '']) => storedName(name));
}

/** The database that the arguments of `\connect` name. Undefined if they keep the present one. */
export function connectTarget(args: readonly string[]): string | undefined {
  const given = args.find((argument) => !argument.startsWith('-reuse-previous'))?.replace(/;+$/, '') ?? '-';
  const name = /^"?dbname='?([^']*?)'?"?$/.exec(given)?.[1] ?? given.replaceAll('"', '');
  return ['', '-', 'postgres', 'template1', ':DBNAME'].includes(name) ? undefined : name;
}
