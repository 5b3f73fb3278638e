import { types } from 'node:util';
import type { ErrorCode } from './codes.js';

/**
 * Every error that Beanwright raises. Tell errors apart by `code`, which is stable; the message names the subject,
 * the cause and the fix, and may be reworded.
 *
 * @example
 * if (error instanceof BeanwrightError && error.code === 'TX_TIMEOUT') retryLater();
 */
export class BeanwrightError extends Error {
  override name = 'BeanwrightError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(`${code}: ${message}`, options);
    this.code = code;
  }
}

/** The text of anything thrown, for use inside another message. */
export function messageOf(error: unknown): string {
  // Under Jest, the errors of Node's own modules come from another realm.
  if (!(error instanceof Error || types.isNativeError(error))) return String(error);
  const { errors } = error as Partial<AggregateError>;
  return error.message === '' && Array.isArray(errors) ? errors.map(messageOf).join('; ') : error.message;
}

/** The message as it was before the code was put in front of it. */
export function withoutCode({ code, message }: BeanwrightError): string {
  return message.slice(`${code}: `.length);
}

/** The `code` of a system or PostgreSQL error. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
