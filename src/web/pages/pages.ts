import { AsyncResource } from 'node:async_hooks';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Context } from 'preact';
import { formType } from '../bodies/media-types.js';
import type { PagePeers } from '../peers.js';
import type { HttpProblem } from '../problems/http-problem.js';
import { redirect, type Answer } from '../routes/answer.js';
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
  readonly formMethod: Context<string | undefined>;
  readonly #options: PageOptions;

  constructor(options: PageOptions, peers: PagePeers, sessions: HttpSessions) {
    this.peers = peers;
    this.messages = new Messages(options.messages);
    this.sessions = sessions;
    this.formMethod = peers.createContext<string | undefined>(undefined);
    this.#options = options;
  }

  /** Registers Fastify's plugins, apart from those that the surrounding application has already. */
  async install(fastify: FastifyInstance, { bodyLimit }: WebSettings): Promise<void> {
    const { accepts, cookie, csrf, formBody, session } = this.peers;
    if (!fastify.hasRequestDecorator('accepts')) await fastify.register(accepts);
    if (!fastify.hasContentTypeParser(formType)) await fastify.register(formBody, { bodyLimit });
    if (!fastify.hasRequestDecorator('cookies')) await fastify.register(cookie);
    if (!fastify.hasRequestDecorator('session'))
      await keepingContext(fastify, () => fastify.register(session, this.sessions.pluginOptions()));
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

  /** Whether the client prefers HTML to JSON. */
  isBrowser(request: FastifyRequest): boolean {
    // A request for an asset has not passed through the plugins that a page needs.
    return 'accepts' in request && request.accepts().type(['json', 'html']) === 'html';
  }

  /** What a browser gets for a problem. */
  async errorPage(problem: HttpProblem, request: FastifyRequest, reply: FastifyReply): Promise<Answer> {
    const { loginPage, errorPage = PlainErrorPage } = this.#options;
    const path = request.url.replace(/\?.*/s, '');
    if (problem.status === 401 && loginPage && !loginPage.startsWith(`${path}?`) && loginPage !== path) {
      // A form cannot be sent again by going to its address.
      const next = request.method === 'GET' ? `next=${encodeURIComponent(request.url)}` : '';
      return redirect(next ? `${loginPage}${loginPage.includes('?') ? '&' : '?'}${next}` : loginPage);
    }
    const page = this.open(request, reply);
    return page.render(page.h(errorPage, { problem }), { status: problem.status });
  }
}

/**
 * Gives a request its own async context back after the hooks that `register` adds. A session store may call back in the
 * context of the request that opened its connection, and so with the settings of another tenant.
 */
async function keepingContext(fastify: FastifyInstance, register: () => PromiseLike<unknown>): Promise<void> {
  const contexts = new WeakMap<FastifyRequest, AsyncResource>();
  fastify.addHook('onRequest', (request, _reply, done) => {
    contexts.set(request, new AsyncResource('beanwright.session'));
    done();
  });
  await register();
  fastify.addHook('onRequest', (request, _reply, done) =>
    (contexts.get(request) as AsyncResource).runInAsyncScope(done),
  );
}
