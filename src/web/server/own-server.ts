import type { ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { RunningSet } from '../../async/running-set.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { HttpProblem } from '../problems/http-problem.js';
import { mountSite } from './plugin.js';
import { sendProblem } from './send-problem.js';
import type { Site } from './site.js';

/** The Fastify instance of an application that brings none. */
export class OwnServer {
  readonly fastify: FastifyInstance;
  /** The responses that are not complete yet. */
  readonly #open = new RunningSet<ServerResponse>();
  #closed: Promise<void> | undefined;

  constructor(site: Site) {
    const { bodyLimit, trustProxy, requestTimeoutMs } = site.host.settings;
    this.fastify = site.peers.fastify({
      bodyLimit,
      trustProxy,
      requestTimeout: requestTimeoutMs,
      // Fastify sets `requestTimeout` after Node has chosen its longer timeout for headers, which would then apply to
      // the body too.
      http: { requestTimeout: requestTimeoutMs, connectionsCheckingInterval: Math.ceil(requestTimeoutMs / 10) },
      // Our `close` ends the connections itself, including those that have not sent anything yet.
      forceCloseConnections: false,
      frameworkErrors: ({ statusCode = 400 }, request, reply) =>
        void sendProblem(
          site.host,
          new HttpProblem(statusCode, 'The address is not valid.', { code: 'invalid' }),
          request,
          reply,
        ),
    });
    this.fastify.register((context) => mountSite(context, site, 'standalone'));
    this.fastify.server.on('request', (_request, response: ServerResponse) => {
      this.#open.add(response);
      response.once('close', () => {
        this.#open.delete(response);
        this.#closeConnectionsIfDone();
      });
    });
  }

  async listen(port: number, host: string): Promise<string> {
    await this.fastify.ready();
    try {
      return await this.fastify.listen({ port, host });
    } catch (cause) {
      const fix = this.fastify.server.listening
        ? 'Call listen() once.'
        : 'Choose another port or host, or stop the program that has this one.';
      throw new BeanwrightError('LISTEN_FAILED', `cannot listen on ${host} port ${port}: ${messageOf(cause)}. ${fix}`, {
        cause,
      });
    }
  }

  /** Takes no more requests, and settles once those in flight have been answered. */
  close(): Promise<void> {
    if (this.#closed) return this.#closed;
    for (const response of this.#open) if (!response.headersSent) response.setHeader('connection', 'close');
    this.#closed = this.fastify.close();
    this.fastify.server.on('connection', () => this.#closeConnectionsIfDone());
    this.#closeConnectionsIfDone();
    return this.#closed;
  }

  /** Cuts off whatever is still in flight. */
  abort(): Promise<void> {
    const closed = this.close();
    this.fastify.server.closeAllConnections();
    return closed;
  }

  #closeConnectionsIfDone(): void {
    if (this.#closed && this.#open.size === 0) this.fastify.server.closeAllConnections();
  }
}
