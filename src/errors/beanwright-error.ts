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
  if (error instanceof AggregateError && error.message === '') return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

/** The message as it was before the code was put in front of it. */
export function withoutCode({ code, message }: BeanwrightError): string {
  return message.slice(`${code}: `.length);
}

/** The `code` of a system or PostgreSQL error. */
export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
