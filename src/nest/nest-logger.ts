import { Logger as NestLogger } from '@nestjs/common';
import { inspect } from 'node:util';
import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { Logger } from '../container/logger.js';

const nest = new NestLogger('Beanwright');

function writing(level: 'log' | 'warn' | 'error'): Logger['info'] {
  return ({ err }: { err?: unknown }, message) =>
    nest[level](err === undefined ? message : `${message}\n${inspect(err)}`);
}

/** Sends what the library logs to Nest's logger. It outranks only the built-in one. */
export const nestLogger: Definition = provide(Logger, {
  // Nest prints every level by default.
  value: { debug: () => {}, info: writing('log'), warn: writing('warn'), error: writing('error') },
  fallback: Number.MIN_SAFE_INTEGER + 1,
});
