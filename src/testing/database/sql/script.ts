import pg from 'pg';
import { BeanwrightError, messageOf } from '../../../errors/beanwright-error.js';
import type { FileCode } from '../files/input-file.js';
import { adviceOnExtension } from './missing-extension.js';
import type { Statement } from './split-script.js';

export interface Script {
  /** How an error refers to it. */
  readonly name: string;
  readonly text: string;
  readonly code: FileCode;
  /** The folder of its file, or of the project if it has none. */
  readonly folder: string;
}

/** For a line that the kit will not run. */
export function refusal({ name, code }: Script, { line }: Statement, reason: string): BeanwrightError {
  return new BeanwrightError(code, `${name}, line ${line}: ${reason}`);
}

/** For a statement that failed. */
export function scriptError(script: Script, statement: Statement, cause: unknown): BeanwrightError {
  if (cause instanceof BeanwrightError) return cause;
  const advice = adviceOnExtension(messageOf(cause));
  const details = cause instanceof pg.DatabaseError && !advice ? [cause.detail, cause.where, cause.hint] : [];
  const lines = [`${script.name}, ${placeOf(statement, cause)}: ${messageOf(cause)}`, ...details.filter(Boolean)];
  return new BeanwrightError(script.code, `${lines.join('\n  ')}\n${advice ?? 'Correct the SQL there.'}`, { cause });
}

function placeOf({ text, line, copy }: Statement, error: unknown): string {
  if (!(error instanceof pg.DatabaseError)) return `line ${line}`;
  const [, row, column = error.column] = /^COPY .*?, line (\d+)(?:, column (.+?):)?/m.exec(error.where ?? '') ?? [];
  if (copy && row) return `line ${copy.line + Number(row) - 1} (row ${row}${column ? `, column "${column}"` : ''})`;
  // The server counts code points.
  const before = Array.from(text).slice(0, Number(error.position ?? 1) - 1);
  return `line ${line + before.filter((character) => character === '\n').length}`;
}
