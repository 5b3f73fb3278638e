import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { PagePeers } from '../peers.js';
import type { HttpProblem } from '../problems/http-problem.js';
import type { Answer } from '../routes/answer.js';
import { formType } from '../routes/route-input.js';
import type { HttpSessions } from '../sessions/http-sessions.js';
import type { PageOptions, WebSettings } from '../web-options.js';
import { PlainErrorPage } from './error-page.js';
import { Messages } from './messages.js';
import { PageRequest } from './page-request.js';

/** All that `web({ pages })` turns on. */
export class Pages {
  readonly peers: PagePeers;
  readonly messages: Messages;
  readonly sessions: HttpSessions;
  readonly #options: PageOptions;

  constructor(options: PageOptions, peers: PagePeers, sessions: HttpSessions) {
    this.peers = peers;
    this.messages = new Messages(options.messages);
    this.sessions = sessions;
    this.#options = options;
  }

  /** Registers Fastify's plugins, apart from those that the surrounding application has already. */
  async install(fastify: FastifyInstance, { bodyLimit }: WebSettings): Promise<void> {
    const { accepts, cookie, csrf, formBody, session } = this.peers;
    if (!fastify.hasRequestDecorator('accepts')) await fastify.register(accepts);
    if (!fastify.hasContentTypeParser(formType)) await fastify.register(formBody, { bodyLimit });
    if (!fastify.hasRequestDecorator('cookies')) await fastify.register(cookie);
    if (!fastify.hasRequestDecorator('session')) await fastify.register(session, this.sessions.pluginOptions());
    if (!fastify.hasDecorator('csrfProtection')) await fastify.register(csrf);
  }

  open(request: FastifyRequest, reply: FastifyReply): PageRequest {
    return new PageRequest(this, request, reply);
  }

  languageOf(request: FastifyRequest): string {
    const { languages } = this.messages;
    const chosen = this.#options.language?.(request);
    if (chosen !== undefined && languages.includes(chosen)) return chosen;
    const [best] = [request.accepts().languages([...languages])].flat();
    return best || languages[0];
  }

  /** The page for a problem, if the client prefers HTML to JSON. */
  async errorPage(problem: HttpProblem, request: FastifyRequest, reply: FastifyReply): Promise<Answer | undefined> {
    // A request for an asset has not passed through the plugins that a page needs.
    if (!('accepts' in request) || request.accepts().type(['json', 'html']) !== 'html') return undefined;
    const page = this.open(request, reply);
    return page.render(page.h(this.#options.errorPage ?? PlainErrorPage, { problem }), { status: problem.status });
  }
}
