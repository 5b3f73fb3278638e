import type { FastifyRequest } from 'fastify';
import type { Definition } from '../beans/definition.js';
import { token, type Token } from '../beans/key.js';
import { provideAuxiliary } from '../beans/provide.js';
import { ContextVariable } from '../container/context-variable.js';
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
