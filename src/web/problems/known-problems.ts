import { STATUS_CODES } from 'node:http';
import { BeanwrightError, codeOf, withoutCode } from '../../errors/beanwright-error.js';
import type { Headers } from '../headers.js';
import type { WebSettings } from '../web-options.js';
import { HttpProblem } from './http-problem.js';

const integrityViolation = /^23[\dA-Z]{3}$/;
const concurrencyFailures = ['40001', '40P01'];

export function notFound(): HttpProblem {
  return new HttpProblem(404, 'There is nothing at this address.', { code: 'not-found' });
}

export function unavailable(): HttpProblem {
  return new HttpProblem(503, 'The server cannot take this request just now. Try again.', { code: 'unavailable' });
}

export function internalError(headers?: Headers): HttpProblem {
  return new HttpProblem(500, 'Something went wrong on the server.', { code: 'internal', headers });
}

export function unsupportedType(wanted: string): HttpProblem {
  return new HttpProblem(415, `The body must be ${wanted}.`, { code: 'unsupported-type' });
}

export function tooLarge(limit: number): HttpProblem {
  // The rest of the body is not read.
  const headers = { connection: 'close' };
  return new HttpProblem(413, `The body is larger than ${limit} bytes.`, { code: 'too-large', headers });
}

export function csrfRefusal(): HttpProblem {
  const detail = 'This form has expired, or came from another site. Load the page again, with cookies allowed.';
  return new HttpProblem(403, detail, { code: 'csrf' });
}

/** The meaning of an error from the library, MikroORM or PostgreSQL. No text of the database is passed on. */
export function problemOfBeanError(error: unknown): HttpProblem | undefined {
  if (error instanceof HttpProblem) return error;
  if (error instanceof BeanwrightError) return problemOfLibrary(error);
  if (!(error instanceof Error)) return undefined;
  const { code, severity } = error as { code?: unknown; severity?: unknown };
  // Recognised by their properties, so that neither MikroORM nor pg has to be loaded.
  const sqlState = typeof code === 'string' && typeof severity === 'string' ? code : '';
  if (error.name === 'OptimisticLockError' || concurrencyFailures.includes(sqlState))
    return new HttpProblem(409, 'Someone else has changed this since it was read.', { code: 'version-conflict' });
  if (integrityViolation.test(sqlState))
    return new HttpProblem(409, 'The change conflicts with the stored data.', { code: 'constraint' });
  // From findOneOrFail. Other libraries have errors of this name too.
  if (error.name === 'NotFoundError' && 'getEntity' in error) return notFound();
  return problemOfUpload(error);
}

/** The meaning of an error from `@fastify/multipart`, which reads the body only when it is asked for a part. */
export function problemOfUpload(error: unknown): HttpProblem | undefined {
  switch (codeOf(error)) {
    case 'FST_REQ_FILE_TOO_LARGE':
      return new HttpProblem(413, 'A file is larger than this address accepts.', { code: 'too-large' });
    case 'FST_FILES_LIMIT':
    case 'FST_FIELDS_LIMIT':
    case 'FST_PARTS_LIMIT':
      return new HttpProblem(413, 'The request has more files or fields than this address accepts.', {
        code: 'too-large',
      });
    case 'FST_INVALID_MULTIPART_CONTENT_TYPE':
      return unsupportedType('multipart/form-data');
    case 'FST_PROTO_VIOLATION':
    case 'FST_INVALID_JSON_FIELD_ERROR':
    case 'FST_MP_PREMATURE_CLOSE':
      return new HttpProblem(400, 'The body is not valid multipart/form-data.', { code: 'invalid' });
    default:
      return undefined;
  }
}

function problemOfLibrary(error: BeanwrightError): HttpProblem | undefined {
  switch (error.code) {
    case 'NOT_AUTHENTICATED':
      return new HttpProblem(401, 'This needs authentication.', { code: 'not-authenticated' });
    case 'FORBIDDEN':
      return new HttpProblem(403, 'You are not allowed to do this.', { code: 'forbidden' });
    case 'ENTITY_NOT_FOUND':
      return notFound();
    case 'QUERY_INVALID':
      return new HttpProblem(400, withoutCode(error), { code: 'invalid' });
    case 'SCOPE_EXPIRED':
      return new HttpProblem(410, 'This page has expired. Start again.', { code: 'page-expired' });
    case 'SCOPE_BUSY':
    case 'CONTAINER_CLOSED':
      return unavailable();
    default:
      return undefined;
  }
}

/**
 * The meaning of an error from Fastify or a hook. Only there does `statusCode` speak of this request: on an error from a
 * bean, it may be the answer of some other server.
 */
export function problemOfFastifyError(error: unknown, statusOfReply: number, { bodyLimit }: WebSettings): HttpProblem {
  const { statusCode, status: alias, code, message = '', headers } = Object(error) as HookError;
  const status = [statusCode, alias, statusOfReply].find((each = 0) => each >= 400 && each <= 599) ?? 500;
  // Unless the error states this status, its `headers` were not meant for a response.
  if (status === 500) return internalError(statusCode === 500 && headers ? headers : undefined);
  if (String(code).startsWith('FST_CSRF_')) return csrfRefusal();
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') return tooLarge(bodyLimit);
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE')
    return unsupportedType('application/json, or of another type that this address reads');
  // The message of a server's error is not written for clients.
  const detail = status < 500 ? message : `${STATUS_CODES[status] ?? 'Error'}.`;
  return new HttpProblem(status, detail, { code: codes[status], headers: headers ?? undefined });
}

interface HookError {
  readonly statusCode?: number;
  readonly status?: number;
  readonly code?: unknown;
  readonly message?: string;
  readonly headers?: Headers | null;
}

const codes: Readonly<Record<number, string>> = {
  400: 'invalid',
  413: 'too-large',
  415: 'unsupported-type',
  503: 'unavailable',
};
