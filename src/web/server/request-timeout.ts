import type { FastifyInstance } from 'fastify';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { statesNoBody } from '../bodies/text-body.js';

/** Cuts off a client that is slow to send its body, on a server that does not do so itself. */
export function limitRequestTime(fastify: FastifyInstance, limitMs: number): void {
  if (fastify.server.requestTimeout > 0) return;
  fastify.addHook('onRequest', (request, reply, done) => {
    if (statesNoBody(request)) return done();
    const cutOff = (): void => {
      // A request that was injected has no such flag, and no client to wait for.
      if ((request.raw.complete as boolean | undefined) !== false) return;
      if (reply.raw.headersSent) return void reply.raw.destroy();
      reply
        .hijack()
        .raw.writeHead(408, request.raw.httpVersionMajor < 2 ? { connection: 'close' } : {})
        .end();
    };
    const timer = setTimeout(cutOff, limitMs).unref();
    reply.raw.once('close', () => clearTimeout(timer));
    done();
  });
}
