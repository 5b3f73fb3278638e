import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { FastifyInstance } from 'fastify';
import { unavailable } from '../problems/known-problems.js';
import { completeDocument } from '../routes/open-api.js';
import { ownPaths } from '../web-options.js';
import type { Site } from './site.js';

const undocumented = { schema: { hide: true } };

/** The routes that the options of `web()` ask for. They are open to anyone. */
export async function mountOwnRoutes(fastify: FastifyInstance, { host, peers, isReady }: Site): Promise<void> {
  const { openApi, assets } = host.options;
  const paths = ownPaths(host.options);
  const probe = (path: string, isUp: () => Promise<boolean>): unknown =>
    fastify.get(path, undocumented, async (_request, reply) => {
      reply.header('cache-control', 'no-store');
      if (host.closing || !(await isUp())) throw unavailable();
      return { status: 'ok' };
    });
  if (paths.health) probe(paths.health, async () => true);
  if (paths.readiness) probe(paths.readiness, isReady);
  if (openApi && paths.openApi && peers.swagger) {
    const info = { title: openApi.title, version: openApi.version };
    if (!fastify.hasDecorator('swagger'))
      await fastify.register(peers.swagger, { openapi: { openapi: '3.1.0', info } });
    fastify.get(paths.openApi, undocumented, () => completeDocument(fastify.swagger(), openApi));
  }
  if (assets && peers.static) {
    const { folder, path = '/assets' } = assets;
    const root = folder instanceof URL ? fileURLToPath(folder) : resolve(folder);
    await fastify.register(peers.static, { root, prefix: path, decorateReply: false, dotfiles: 'ignore' });
  }
}
