import type { FastifyInstance, FastifyRequest, preHandlerHookHandler } from 'fastify';
import { formType, isJson, mediaTypeOf } from '../bodies/media-types.js';
import { uploadOf } from '../bodies/uploads.js';
import { csrfRefusal } from '../problems/known-problems.js';

/** The secret behind the tokens has a cookie of its own, so a form outlasts its session and a restart. */
export function csrfCookie({ protocol }: FastifyRequest): {
  path: string;
  httpOnly: true;
  sameSite: 'lax';
  secure: boolean;
} {
  return { path: '/', httpOnly: true, sameSite: 'lax', secure: protocol === 'https' };
}

export function csrfGuard(fastify: FastifyInstance): preHandlerHookHandler {
  return (request, reply, done) => {
    if (!couldBeForged(request)) return done();
    // Another subdomain can set the cookie and make a matching token, so `same-site` requests are refused too.
    if (['cross-site', 'same-site'].includes(String(request.headers['sec-fetch-site']))) return done(csrfRefusal());
    const upload = uploadOf(request);
    const withToken =
      upload && (Object.create(request, { body: { value: { _csrf: upload['_csrf']?.[0] } } }) as FastifyRequest);
    return fastify.csrfProtection(withToken ?? request, reply, done);
  };
}

/** Whether the token has to be looked for among the fields of the body. */
export function needsTokenField(request: FastifyRequest): boolean {
  return couldBeForged(request) && request.headers['x-csrf-token'] === undefined;
}

/**
 * A browser sends JSON, a bearer token, or any method but POST to another site only if that site allows it through
 * CORS. Where there is a cookie too, a gateway may have made the bearer token from that.
 */
function couldBeForged(request: FastifyRequest): boolean {
  const { cookie, origin, authorization = '' } = request.headers;
  if (cookie === undefined && /^bearer /i.test(authorization)) return false;
  if (mediaTypeOf(request) === formType && request.body !== undefined) return true;
  return request.method === 'POST' && !isJson(request) && (cookie ?? origin) !== undefined;
}
