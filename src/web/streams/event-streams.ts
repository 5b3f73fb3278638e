import type { FastifyReply } from 'fastify';
import type { ResponseBody } from './response-body.js';

/** The open responses of server-sent events. They have no end of their own, and their clients connect again. */
export class EventStreams {
  readonly #open = new Map<ResponseBody, FastifyReply>();
  #ended = false;

  add(body: ResponseBody, reply: FastifyReply): void {
    // A server that is closing would wait for the idle connection.
    if (reply.request.raw.httpVersionMajor < 2) reply.header('connection', 'close');
    if (!reply.hasHeader('cache-control')) reply.header('cache-control', 'no-cache');
    // The client waits for the headers, and the first event may be a long way off.
    reply.raw.once('pipe', () => reply.raw.flushHeaders?.());
    this.#open.set(body, reply);
    body.once('close', () => this.#open.delete(body));
    if (this.#ended) this.endAll();
  }

  endAll(): void {
    this.#ended = true;
    for (const [body, { raw }] of this.#open) {
      // A client that does not read would never get to the end.
      if (raw.writableNeedDrain) raw.destroy();
      else void body.stop();
    }
  }
}
