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
    console.error(`beanwright ${level}: ${message}${err === undefined ? '' : `\n${inspect(err)}`}`);
  };
}

export const standardLogger: Logger = Object.freeze({
  debug: () => {},
  info: printing('info'),
  warn: printing('warning'),
  error: printing('error'),
});
