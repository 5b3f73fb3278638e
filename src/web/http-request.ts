import type { FastifyRequest } from 'fastify';
import { ContextVariable } from '../async/context-variable.js';
import type { Definition } from '../beans/definitions/definition.js';
import { provideAuxiliary } from '../beans/definitions/provide.js';
import { token, type Token } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';

export type HttpRequest = FastifyRequest;

/**
 * Fastify's request, as a request-scoped bean.
 *
 * @example
 * @Inject(HttpRequest) private request!: HttpRequest;
 */
export const HttpRequest: Token<HttpRequest> = token('HttpRequest');

export const currentRequest = new ContextVariable<FastifyRequest>();

export const httpRequestBean: Definition = provideAuxiliary(HttpRequest, {
  scope: 'request',
  factory: () => {
    const request = currentRequest.get();
    if (request) return request;
    throw new BeanwrightError('SCOPE_INACTIVE', 'HttpRequest is used outside an HTTP request. Use it from a route.');
  },
});
