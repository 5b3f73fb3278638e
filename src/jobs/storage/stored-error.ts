import { codeOf, messageOf } from '../../errors/beanwright-error.js';
import { unstorableCharacters } from '../payload.js';

/** What is kept of the error of a job's last failed attempt. */
export interface StoredError {
  readonly message: string;
  readonly name?: string;
  readonly code?: string;
  readonly stack?: string;
  readonly cause?: StoredError;
}

const mostCharacters = 8000;
const mostCauses = 3;

/** Other properties are left out. Those of an HTTP client's error, for one, hold the request and its credentials. */
export function storedError(error: unknown, depth = 0): StoredError {
  const { name, stack, cause, message } = Object(error) as Partial<Error>;
  return {
    message: text(message || describe(error)) ?? '',
    name: text(name),
    code: text(codeOf(error)),
    stack: text(stack),
    cause: cause !== undefined && depth < mostCauses ? storedError(cause, depth + 1) : undefined,
  };
}

function describe(error: unknown): string {
  return typeof error === 'object' && error !== null && !('toString' in error) ? 'an object' : messageOf(error);
}

function text(value: unknown): string | undefined {
  return typeof value === 'string'
    ? value.slice(0, mostCharacters).replaceAll(unstorableCharacters, '\uFFFD')
    : undefined;
}
