import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Container } from '../container/container.js';
import type { Injector } from '../container/creation/injector.js';

type Next = (error?: unknown) => void;

/** Express has only `use`. Fastify lacks it under Nest's option `skipMiddie`. */
interface Server {
  readonly use?: unknown;
  addHook?(name: 'onRequest', hook: (request: unknown, reply: { raw: ServerResponse }, next: Next) => void): void;
}

/**
 * Puts each HTTP request in the call chain of a container, so that an object made with `new` finds that one among
 * several. If a bean needs a request scope, the request has one until its response has closed.
 */
export function enterOnEachRequest(adapter: AbstractHttpAdapter, container: Container, injector: Injector): void {
  const needsScope = injector.plan.beans.some(({ scope }) => scope === 'request');
  const enter = (response: ServerResponse, next: Next): void => {
    if (!needsScope) return injector.ambient.around(next);
    const respond = (): Promise<void> =>
      new Promise((resolve) => {
        if (response.closed) resolve();
        else response.once('close', resolve);
        next();
      });
    container.run(respond).catch(next);
  };
  const server = adapter.getInstance<Server>();
  if (server.addHook && !server.use) server.addHook('onRequest', (_, reply, next) => enter(reply.raw, next));
  else adapter.use((_: unknown, response: ServerResponse, next: Next) => enter(response, next));
}
