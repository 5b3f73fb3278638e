/** A failure that says something about the server that a script was written for, and nothing about its tables or rows. */
export interface Skippable {
  readonly statement: RegExp;
  /** The SQLSTATE codes. */
  readonly states: readonly string[];
  /** The test database lacks something because of it, which the user should know. */
  readonly isLoss?: boolean;
  /** The statement drops what is not there, at which a migration tool would stop. */
  readonly isAbsence?: boolean;
  /** What to run in its place. */
  readonly instead?: (statement: string) => string;
}

const undefinedObject = '42704';
const undefinedFunction = '42883';
const undefinedTable = '42P01';
const undefinedSchema = '3F000';
const duplicateObject = '42710';
const noRight = '42501';
const invalidValue = '22023';
const unsupported = '0A000';
const stillInUse = '2BP01';

const skippables: readonly Skippable[] = [
  // What `pg_dump --clean` drops first is not there yet. An ALTER TABLE that does more than drop is not meant.
  {
    statement:
      /^(?:drop\s|alter\s+(?:foreign\s+)?table\s[^;,]*\sdrop\s+(?:constraint|default)\b[^,]*(?:,\s*drop\s[^,]*)*$|select (?:pg_catalog\.)?lo_unlink\()/i,
    states: [undefinedObject, undefinedFunction, undefinedTable, undefinedSchema],
    isAbsence: true,
  },
  // A policy or a role may be one that was left out.
  { statement: /^drop\s+(?:policy|owned|role|user|group)\s/i, states: [undefinedObject] },
  // Every database has these.
  { statement: /^create\s+schema\s+"?public"?\s*;/i, states: ['42P06'] },
  { statement: /^create\s+(?:procedural\s+)?(?:language|extension)\s+"?plpgsql\b/i, states: [duplicateObject] },
  {
    statement: /^drop\s+(?:extension|(?:procedural\s+)?language)\s+(?:if\s+exists\s+)?"?plpgsql\b/i,
    states: [noRight],
  },
  // Roles belong to the server, so an earlier set-up may have made them, and may still use them.
  { statement: /^create\s+(?:role|user|group)\s(?!\s*mapping\s+(?:if|for)\s)/i, states: [duplicateObject, noRight] },
  { statement: /^drop\s+(?:role|user|group)\s/i, states: [stillInUse, noRight, '55006'] },
  // Settings and statistics of other versions of PostgreSQL.
  {
    statement: /^set\s+(?:transaction_timeout|default_with_oids|default_toast_compression|default_tablespace)\b/i,
    states: [undefinedObject, unsupported, invalidValue],
  },
  { statement: /^select \* from pg_catalog\.pg_restore_\w+_stats\(/i, states: [undefinedFunction, noRight] },
  {
    statement: /^(?:alter default privileges [^;]*)?(?:grant|revoke) [A-Z,]*\bMAINTAIN\b/i,
    states: ['42601'],
    instead: (statement) => statement.replace(/,MAINTAIN\b|\bMAINTAIN,/i, ''),
  },
  // Owners, and the rights of an owner.
  {
    statement: /^alter\s(?:[^;,]*|(?!table\s)[^;]*)\sowner\s+to\s[^,]*$|^comment\s+on\s+(?:extension|schema|role)\s/i,
    states: [undefinedObject, noRight],
  },
  { statement: /^set\s+(?:session\s+authorization|role)\b/i, states: [invalidValue, undefinedObject, noRight] },
  { statement: /^alter\s+table\s[^;]*\s(?:disable|enable)\s+trigger\s+all\b/i, states: [noRight] },
  {
    statement: /^create\s+schema\s+(?:if\s+not\s+exists\s+)?(?!authorization\s)\S+\s+authorization\s/i,
    states: [undefinedObject, noRight],
    instead: (statement) => statement.replace(/\sauthorization\s+(?:"[^"]*"|[^\s;]+)/i, ''),
  },
  {
    statement:
      /^(?:grant|revoke|alter\s+default\s+privileges|(?:create|alter|comment\s+on)\s+policy|alter\s+(?:role|user|group))\s/i,
    states: [undefinedObject, noRight],
    isLoss: true,
  },
];

/** The failures that psql would pass over in this statement, and that the kit passes over too. */
export function skippablesOf(statement: string): Skippable[] {
  return skippables.filter((each) => each.statement.test(statement));
}

/** "Undefined object" also stands for an unknown type, which in a policy is a fault of the script. */
export function applies(
  { states, isLoss }: Skippable,
  { code = '', routine = '' }: { code?: string | undefined; routine?: string | undefined },
): boolean {
  return states.includes(code) && !(isLoss && /type/i.test(routine));
}
