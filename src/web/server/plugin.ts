import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Endpoint, Invoke } from '../endpoint.js';
import type { Peers } from '../peers.js';
import type { HttpProblem } from '../problems/http-problem.js';
import { notFound, unavailable } from '../problems/known-problems.js';
import { ownPaths } from '../web-options.js';
import type { ContainerHost } from './container-host.js';

/** All that is served. */
export interface Site {
  readonly host: ContainerHost;
  readonly peers: Peers;
  readonly endpoints: readonly { readonly endpoint: Endpoint; readonly invoke: Invoke }[];
}

const undocumented = { schema: { hide: true } };

/**
 * Adds the site to a Fastify context of its own. As a `plugin`, it leaves unknown addresses to the application around
 * it.
 */
export async function mountSite(fastify: FastifyInstance, site: Site, role: 'standalone' | 'plugin'): Promise<void> {
  const { host, endpoints } = site;
  fastify.setErrorHandler((error, request, reply) => sendProblem(host.problemOf(error, request), reply));
  fastify.addHook('onRequest', (_request, reply, done) => {
    reply.header('x-content-type-options', 'nosniff');
    done();
  });
  await mountOwnRoutes(fastify, site);
  for (const { endpoint, invoke } of endpoints) if (!endpoint.isRoute) await endpoint.mount(fastify, host, invoke);

  await fastify.register(async (routes) => {
    await host.pages?.install(routes, host.settings);
    routes.setErrorHandler((error, request, reply) =>
      showProblem(host, host.problemOf(error, request), request, reply),
    );
    if (role === 'standalone')
      routes.setNotFoundHandler((request, reply) => showProblem(host, notFound(), request, reply));
    for (const { endpoint, invoke } of endpoints) if (endpoint.isRoute) await endpoint.mount(routes, host, invoke);
  });
}

async function mountOwnRoutes(fastify: FastifyInstance, { host, peers }: Site): Promise<void> {
  const { openApi, assets } = host.options;
  const paths = ownPaths(host.options);
  if (paths.health) {
    fastify.get(paths.health, undocumented, (_request, reply) => {
      if (host.closing) throw unavailable();
      return reply.header('cache-control', 'no-store').send({ status: 'ok' });
    });
  }
  if (openApi && paths.openApi && peers.swagger) {
    const info = { title: openApi.title, version: openApi.version };
    if (!fastify.hasDecorator('swagger'))
      await fastify.register(peers.swagger, { openapi: { openapi: '3.1.0', info } });
    fastify.get(paths.openApi, undocumented, () => fastify.swagger());
  }
  if (assets && peers.static) {
    const { folder, path = '/assets' } = assets;
    const root = folder instanceof URL ? fileURLToPath(folder) : resolve(folder);
    await fastify.register(peers.static, { root, prefix: path, decorateReply: false, dotfiles: 'ignore' });
  }
}

async function showProblem(
  host: ContainerHost,
  problem: HttpProblem,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const page = await host.pages
    ?.errorPage(problem, request, reply)
    .catch((err: unknown) => host.log.error({ err }, 'the error page failed'));
  if (!page) return sendProblem(problem, reply);
  return reply
    .code(problem.status)
    .headers(page.headers as Record<string, string>)
    .send(page.body);
}

export function sendProblem(problem: HttpProblem, reply: FastifyReply): FastifyReply {
  return reply.code(problem.status).type('application/problem+json; charset=utf-8').send(JSON.stringify(problem));
}
