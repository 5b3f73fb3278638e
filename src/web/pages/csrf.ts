import type { FastifyInstance, FastifyRequest, preHandlerHookHandler } from 'fastify';
import { csrfRefusal } from '../problems/known-problems.js';
import { formType, isJson, mediaTypeOf } from '../routes/route-input.js';
import type { Route } from '../routes/route.js';

/** The secret behind the tokens has a cookie of its own, so a form outlasts its session and a restart. */
export function csrfCookie({ protocol }: FastifyRequest): {
  path: string;
  httpOnly: true;
  sameSite: 'lax';
  secure: boolean;
} {
  return { path: '/', httpOnly: true, sameSite: 'lax', secure: protocol === 'https' };
}

export function csrfGuard(fastify: FastifyInstance, { method, options }: Route): preHandlerHookHandler | undefined {
  if (method === 'GET' || options.csrf === false) return undefined;
  return (request, reply, done) => {
    // A JSON route refuses any other body itself, and says why.
    const mustBeJson = options.body !== undefined && request.body !== undefined;
    if (mustBeJson || !couldBeForged(request)) return done();
    // A sister subdomain can plant a cookie, and so make a token that fits it.
    if (['cross-site', 'same-site'].includes(String(request.headers['sec-fetch-site']))) return done(csrfRefusal());
    return fastify.csrfProtection(request, reply, done);
  };
}

/** A browser sends JSON, or any method but POST, to another site only with that site's leave. */
function couldBeForged(request: FastifyRequest): boolean {
  if (mediaTypeOf(request) === formType) return true;
  const { cookie, origin } = request.headers;
  return request.method === 'POST' && !isJson(request) && (cookie ?? origin) !== undefined;
}
