import { BeanwrightError, withoutCode } from '../../errors/beanwright-error.js';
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

export function internalError(): HttpProblem {
  return new HttpProblem(500, 'Something went wrong on the server.', { code: 'internal' });
}

export function unsupportedType(wanted: string): HttpProblem {
  return new HttpProblem(415, `The body must be ${wanted}.`, { code: 'unsupported-type' });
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
  return undefined;
}

function problemOfLibrary(error: BeanwrightError): HttpProblem | undefined {
  switch (error.code) {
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
export function problemOfFastifyError(error: unknown, { bodyLimit }: WebSettings): HttpProblem | undefined {
  const {
    statusCode = 500,
    code,
    message = '',
  } = Object(error) as { statusCode?: number; code?: unknown; message?: string };
  if (statusCode < 400 || statusCode > 499) return undefined;
  if (String(code).startsWith('FST_CSRF_')) return csrfRefusal();
  if (statusCode === 413)
    return new HttpProblem(413, `The body is larger than ${bodyLimit} bytes.`, { code: 'too-large' });
  if (statusCode === 415) return unsupportedType('of a media type that this address accepts');
  return new HttpProblem(statusCode, message, { code: statusCode === 400 ? 'invalid' : undefined });
}
