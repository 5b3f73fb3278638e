import { randomBytes } from 'node:crypto';
import type { FastifySessionObject, FastifySessionOptions, SessionStore } from '@fastify/session';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Injector } from '../../container/creation/injector.js';
import { CurrentView } from '../../container/scopes/current-scope-controls.js';
import type { LongLivedContext } from '../../container/scopes/long-lived-contexts.js';
import type { ScopeManager } from '../../container/scopes/scope-manager.js';
import { localStore } from './local-store.js';
import { SharedState, type Snapshot } from './shared-state.js';

/** Our part of a Fastify session. */
interface Entry {
  /** Changes now and then, which makes the plugin save the session and so renew it. */
  readonly period: number;
  readonly state: Snapshot | undefined;
}

type HttpSession = FastifySessionObject & { beanwright?: Entry };

const cookieName = 'sessionId';
const renewalsPerTimeout = 30;

/** Keeps the sessions of `@fastify/session` and those of the container in step. */
export class HttpSessions {
  readonly #injector: Injector;
  readonly #scopeManager: ScopeManager;
  readonly #store: SessionStore;
  readonly #shared: SharedState | undefined;
  readonly #secret: string;

  constructor(
    injector: Injector,
    scopeManager: ScopeManager,
    store: SessionStore | undefined,
    secret: string | undefined,
  ) {
    this.#injector = injector;
    this.#scopeManager = scopeManager;
    this.#store = store ?? localStore(scopeManager.stores.session);
    this.#shared = store && new SharedState(injector);
    this.#secret = secret ?? randomBytes(32).toString('base64url');
  }

  pluginOptions(): FastifySessionOptions {
    return {
      secret: this.#secret,
      store: this.#store,
      cookieName,
      cookie: { httpOnly: true, sameSite: 'lax', secure: 'auto' },
      saveUninitialized: false,
      // A request that changes nothing must not write its copy over the change of another.
      rolling: false,
    };
  }

  /** The id of the current conversation, if it has begun. */
  get conversation(): string | undefined {
    return this.#injector.requests.current()?.conversation?.id;
  }

  /** Keeps the current view for later requests, and gives its id. */
  get view(): string {
    return new CurrentView(this.#scopeManager).id;
  }

  /** Keeps the current view for later requests and gives its id, unless it has ended or no bean has used it. */
  keepView(): string | undefined {
    const view = this.#injector.requests.current()?.view;
    return view && view.lastId === undefined ? this.view : view?.id;
  }

  /** Brings the session's beans up to date, inside a request that has joined it. Returns the function that saves them. */
  async join(request: FastifyRequest, reply: FastifyReply): Promise<() => Promise<void>> {
    const context = this.#scopeManager.current('session') as LongLivedContext;
    const { sessionId, beanwright } = request.session as HttpSession;
    await this.#shared?.restore(context, beanwright?.state);
    return () => this.#synchronize(context, sessionId, request, reply);
  }

  /** Discards the session of a failed request, if it is empty and no other request is using it. */
  async discardIfEmpty(request: FastifyRequest): Promise<void> {
    const { session } = request;
    const contexts = this.#scopeManager.stores.session;
    const context = (session as HttpSession | null) && contexts.find(session.sessionId);
    if (context?.users === 0 && isEmpty(context, session)) await contexts.discard(context);
  }

  async #synchronize(
    context: LongLivedContext,
    id: string,
    request: FastifyRequest,
    reply: FastifyReply,
  ): Promise<void> {
    const contexts = this.#scopeManager.stores.session;
    const session = request.session as HttpSession | null;
    if (!session || context.id === undefined) {
      contexts.drop(context);
      await session?.destroy();
      if (request.sessionStore === this.#store) reply.clearCookie(cookieName);
      return;
    }
    // Another request has given the session a new id, and this one must not bring back the old.
    if (context.id !== id) return;
    if (session.sessionId !== id) {
      contexts.drop(context);
      contexts.keep(context, session.sessionId);
    } else if (isEmpty(context, session)) {
      if (context.users === 1) contexts.drop(context);
      return;
    }
    await this.#save(context, session, request);
  }

  async #save(context: LongLivedContext, session: HttpSession, request: FastifyRequest): Promise<void> {
    // The sessions of a surrounding Fastify application keep the lifetime that it has given them.
    if (request.sessionStore === this.#store) session.options({ maxAge: context.idleTimeoutMs });
    session.beanwright = {
      period: Math.floor((Date.now() * renewalsPerTimeout) / context.idleTimeoutMs),
      state: await this.#shared?.save(context),
    };
    try {
      if (session.isModified()) await session.save();
    } catch (error) {
      // The plugin would try again with each answer, until Fastify's last resort sent the store's error to the client.
      Object.assign(request, { session: null });
      throw error;
    }
  }
}

/** Empty sessions are not kept: callers with no cookies, such as clients of the API, would crowd out the visitors. */
function isEmpty(context: LongLivedContext, session: HttpSession): boolean {
  return (
    context.beans.size === 0 && context.children.size === 0 && Object.keys(session).every((key) => key === 'cookie')
  );
}
