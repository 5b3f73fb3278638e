import { validateHeaderName, validateHeaderValue } from 'node:http';
import { aName, anObject, checkOptions, checkValue, oneOf } from '../../errors/check-options.js';
import { aStatus } from '../problems/http-problem.js';

export interface AnswerOptions {
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string | readonly string[]>>;
}

/** A result with a status or headers. It is only a value: nothing is sent until the method has returned and committed. */
export class Answer<T = unknown> {
  readonly body: T;
  readonly status: number | undefined;
  /** Names are in lower case. */
  readonly headers: NonNullable<AnswerOptions['headers']>;

  constructor(body: T, { status, headers = {} }: AnswerOptions = {}) {
    this.body = body;
    this.status = status;
    this.headers = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  }
}

/**
 * Adds a status or headers to a route's result. With a `content-type`, text, a buffer or a stream is sent as it is.
 *
 * @example
 * return respond(widget, { status: 201, headers: { location: `/widgets/${widget.id}` } });
 */
export function respond<T>(body: T, options: AnswerOptions): Answer<T> {
  checkOptions('respond()', options, { status: aStatus(200), headers: anObject });
  // Node would refuse these only once the transaction has committed.
  for (const [name, value] of Object.entries(options.headers ?? {})) {
    validateHeaderName(name);
    for (const each of [value].flat()) validateHeaderValue(name, each);
  }
  return new Answer(body, options);
}

/** Sends the browser on to `location`. A path on this site takes along a conversation that has begun. */
export function redirect(location: string, status: 301 | 302 | 303 | 307 | 308 = 303): Answer<undefined> {
  checkValue('the location of redirect()', location, aName);
  checkValue('the status of redirect()', status, oneOf(301, 302, 303, 307, 308));
  return respond(undefined, { status, headers: { location: location.replaceAll(/[^!-~]+/g, encodeURIComponent) } });
}
