import { inspect } from 'node:util';
import { token, type Token } from '../beans/keys/key.js';

type Log = (fields: object, message: string) => void;

/**
 * Where the library reports what no caller can be told, such as a failed after-commit hook. A pino logger fits as it
 * is. The default writes `info` and above to standard error.
 *
 * @example
 * provide(Logger, { value: pino() });
 */
export interface Logger {
  debug: Log;
  info: Log;
  warn: Log;
  error: Log;
}

export const Logger: Token<Logger> = token('Logger');

function printing(level: string): Log {
  return ({ err }: { err?: unknown }, message) => {
    console.error(`beanwright ${level}: ${asOneEntry(err === undefined ? message : `${message}\n${inspect(err)}`)}`);
  };
}

/** What a terminal or a log viewer would act on: control characters, and marks that break a line or turn its direction. */
const controls = /(?![\t\n])[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu;

/** A message may quote a user. Only the first line of an entry starts at the margin, so no text can pass for another. */
function asOneEntry(text: string): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replaceAll(controls, escape).replaceAll('\n', '\n  ');
}

export const standardLogger: Logger = Object.freeze({
  debug: () => {},
  info: printing('info'),
  warn: printing('warning'),
  error: printing('error'),
});
