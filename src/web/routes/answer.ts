import { aName, anObject, checkOptions, checkValue, oneOf } from '../../errors/check-options.js';
import { checkedHeaders, type Headers } from '../headers.js';
import { aStatus } from '../problems/http-problem.js';
import { guardStream } from '../streams/chunk-source.js';

export interface AnswerOptions {
  readonly status?: number;
  readonly headers?: Headers;
}

/** A result with a status or headers. It is only a value: nothing is sent until the method has returned and committed. */
export class Answer<T = unknown> {
  readonly body: T;
  readonly status: number | undefined;
  /** Names are in lower case. */
  readonly headers: Headers;

  constructor(body: T, { status, headers }: AnswerOptions = {}) {
    this.body = body;
    this.status = status;
    this.headers = checkedHeaders(headers);
  }
}

/**
 * Adds a status or headers to a route's result. With a `content-type`, text is sent as it is.
 *
 * @example
 * return respond(widget, { status: 201, headers: { location: `/widgets/${widget.id}` } });
 */
export function respond<T>(body: T, options: AnswerOptions): Answer<T> {
  checkOptions('respond()', options, { status: aStatus(200), headers: anObject });
  guardStream(body);
  return new Answer(body, options);
}

/** Sends the browser on to `location`. A path on this site takes along a conversation that has begun. */
export function redirect(location: string, status: 301 | 302 | 303 | 307 | 308 = 303): Answer<undefined> {
  checkValue('the location of redirect()', location, aName);
  checkValue('the status of redirect()', status, oneOf(301, 302, 303, 307, 308));
  return respond(undefined, { status, headers: { location: location.replaceAll(/[^!-~]+/g, encodeURIComponent) } });
}
