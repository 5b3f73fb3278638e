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
    // Another subdomain can set the cookie and make a matching token, so `same-site` requests are refused too.
    if (['cross-site', 'same-site'].includes(String(request.headers['sec-fetch-site']))) return done(csrfRefusal());
    return fastify.csrfProtection(request, reply, done);
  };
}

/** A browser sends JSON, or any method but POST, to another site only if that site allows it through CORS. */
function couldBeForged(request: FastifyRequest): boolean {
  if (mediaTypeOf(request) === formType) return true;
  const { cookie, origin } = request.headers;
  return request.method === 'POST' && !isJson(request) && (cookie ?? origin) !== undefined;
}
