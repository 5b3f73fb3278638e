import type { FastifyInstance } from 'fastify';
import { withoutContext } from '../../async/context-variable.js';
import { givenPrincipal } from '../authenticator.js';
import { addJsonSuffixParser } from '../bodies/body-hooks.js';
import { multipartType } from '../bodies/media-types.js';
import { uploadLimits } from '../bodies/uploads.js';
import { notFound } from '../problems/known-problems.js';
import { mountOwnRoutes } from './own-routes.js';
import { limitRequestTime } from './request-timeout.js';
import { sendProblem, showProblem } from './send-problem.js';
import type { Site } from './site.js';

/**
 * Adds the site to a Fastify context of its own. As a `plugin`, it leaves unknown addresses to the application around
 * it.
 */
export async function mountSite(fastify: FastifyInstance, site: Site, role: 'standalone' | 'plugin'): Promise<void> {
  const { host, endpoints } = site;
  fastify.setErrorHandler(async (error, request, reply) =>
    sendProblem(host, await host.problemOf(error, request, reply), request, reply),
  );
  fastify.addHook('onRequest', (_request, reply, done) => {
    reply.header('x-content-type-options', 'nosniff');
    // Only hooks give a request settings: it takes none from whoever injected it, or used its connection before.
    if (role === 'plugin') return done();
    const principal = givenPrincipal.get();
    return withoutContext(() => (principal ? givenPrincipal.run(principal, done) : done()));
  });
  // The application around the plugin may close its server first, and the container only after that.
  fastify.addHook('preClose', async () => host.eventStreams.endAll());
  if (role === 'plugin') limitRequestTime(fastify, host.settings.requestTimeoutMs);
  const { configure } = host.options;
  if (configure) {
    await configure(fastify, site.container());
    // A plugin that was registered and not awaited would miss the routes.
    await fastify.after();
  }
  await mountOwnRoutes(fastify, site);
  for (const { endpoint, invoke } of endpoints) if (!endpoint.isRoute) await endpoint.mount(fastify, host, invoke);
  await fastify.register((routes) => mountRoutes(routes, site, role === 'standalone'));
}

async function mountRoutes(fastify: FastifyInstance, site: Site, answersUnknownAddresses: boolean): Promise<void> {
  const { host, peers, endpoints } = site;
  await host.pages?.install(fastify, host.settings);
  addJsonSuffixParser(fastify);
  if (peers.multipart && !fastify.hasContentTypeParser(multipartType))
    await fastify.register(peers.multipart, { limits: uploadLimits(host.settings) });
  fastify.setErrorHandler(async (error, request, reply) =>
    showProblem(host, await host.problemOf(error, request, reply), request, reply),
  );
  if (answersUnknownAddresses) {
    fastify.setNotFoundHandler(async (request, reply) => {
      // The error page may show who is logged in.
      if (host.pages?.isBrowser(request)) await host.visitOf(request, reply, true).admit([undefined]);
      throw notFound();
    });
  }
  for (const { endpoint, invoke } of endpoints) if (endpoint.isRoute) await endpoint.mount(fastify, host, invoke);
}
