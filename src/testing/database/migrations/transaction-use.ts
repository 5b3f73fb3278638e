import type { Statement } from '../sql/split-script.js';

/** How dbmate, goose, sql-migrate, sqlx, Atlas and morph are told to use no transaction. */
const optsOut =
  /--\s*(?:migrate:up\b.*\btransaction:false|\+goose\s+no\s+transaction|\+migrate\s+up\s+notransaction|no-transaction|atlas:txmode\s+none|morph:nontransactional)/i;
const allowsNone =
  /^(?:(?:create\s+(?:unique\s+)?index|drop\s+index)\s+concurrently|vacuum|discard\s+all|\\c(?:onnect)?|alter\s+system|(?:create|drop)\s+(?:tablespace|subscription)|(?:reindex|alter\s+table)\b.*\bconcurrently|do\b.*\bcommit\s*(?=;))(?!\w)/is;
/** Whether these work in a transaction depends on what they name, or on the statements that follow them. */
const mayAllowNone = /^(?:reindex|cluster|call|alter\s+type\b.*\badd\s+value)(?!\w)/is;
/** Outside a transaction these fail, or have no effect. */
const needsOne =
  /^(?:lock|savepoint|declare|set\s+(?:local|constraints|transaction)|create\s+temp(?:orary)?\b.*\bon\s+commit)(?!\w)/is;

/** Whether a migration is to run in a transaction, as it does unless something in it speaks against that. */
export function runsInTransaction(text: string, statements: readonly Statement[]): boolean {
  const has = (pattern: RegExp): boolean => statements.some((statement) => pattern.test(statement.text));
  return !optsOut.test(text) && !has(allowsNone) && (has(needsOne) || !has(mayAllowNone));
}
