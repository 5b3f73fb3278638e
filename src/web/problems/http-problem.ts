import { STATUS_CODES } from 'node:http';
import { aList, aName, anObject, checkOptions, checkValue, type Rule } from '../../errors/check-options.js';
import { checkedHeaders, type Headers } from '../headers.js';

export interface InvalidField {
  readonly in: 'path' | 'query' | 'body';
  /** Such as `lines.0.quantity`. Empty when the fault is in the value as a whole. */
  readonly field: string;
  readonly message: string;
}

export interface ProblemOptions {
  /** Tells problems of one status apart, for programs and for message bundles. */
  readonly code?: string;
  readonly errors?: readonly InvalidField[];
  /** Sent with the response, such as `retry-after`. */
  readonly headers?: Headers;
}

export function aStatus(least: number): Rule {
  return {
    expected: `an HTTP status from ${least} to 599`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= 599,
  };
}

/**
 * An error that is meant for the client, who gets all of it as RFC 9457 problem details.
 *
 * @example
 * throw new HttpProblem(403, 'Only editors may publish.', { code: 'not-an-editor' });
 */
export class HttpProblem extends Error {
  override name = 'HttpProblem';
  readonly status: number;
  readonly title: string;
  readonly detail: string;
  readonly code: string | undefined;
  readonly errors: readonly InvalidField[] | undefined;
  /** Names are in lower case. */
  readonly headers: Headers;

  constructor(status: number, detail: string, options: ProblemOptions = {}) {
    super(detail);
    checkValue('the status of an HttpProblem', status, aStatus(400));
    checkOptions('HttpProblem', options, { code: aName, errors: aList, headers: anObject });
    this.status = status;
    this.title = STATUS_CODES[status] ?? 'Error';
    this.detail = detail;
    this.code = options.code;
    this.errors = options.errors;
    this.headers = checkedHeaders(options.headers);
  }

  toJSON(): object {
    const { title, status, detail, code, errors } = this;
    return { type: 'about:blank', title, status, detail, code, errors };
  }
}
