import type { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { carryOver } from '../../async/context-variable.js';
import type { Logger } from '../../container/logger.js';
import { currentPrincipal, type Principal } from '../../container/scopes/principal.js';
import type { RunOptions } from '../../container/scopes/scope-manager.js';
import { LateCursors } from '../../orm/sql/late-cursors.js';
import { refusalOf, type AccessRule } from '../../security/access.js';
import { givenPrincipal, principalOf, type Authenticator } from '../authenticator.js';
import type { Visit } from '../endpoint.js';
import type { PageRequest } from '../pages/page-request.js';
import type { Pages } from '../pages/pages.js';
import type { HttpProblem } from '../problems/http-problem.js';
import { discardStream, madeStreams, type ChunkSource } from '../streams/chunk-source.js';
import type { EventStreams } from '../streams/event-streams.js';
import { ResponseBody } from '../streams/response-body.js';
import type { WebSettings } from '../web-options.js';
import { openScope, type OpenScope } from './open-scope.js';

/** What a visit needs from the container. */
export interface VisitHost {
  readonly settings: WebSettings;
  readonly log: Logger;
  readonly authenticator: Authenticator | undefined;
  readonly eventStreams: EventStreams;
  runInScope(request: FastifyRequest, work: () => Promise<void>, scopes: RunOptions): Promise<void>;
  resume(scopes: RunOptions): Promise<void>;
  /** Lets other requests into the view and conversation of the current one. */
  unlock(): void;
  problemOfBean(error: unknown, request: FastifyRequest): HttpProblem;
}

/** Keeps one request scope from the authentication of a request to the end of its response. */
export class RequestVisit implements Visit {
  readonly page: PageRequest | undefined;
  principal: Principal | undefined;
  /** What the client is to be told, once the application's code has failed. */
  problem: HttpProblem | undefined;
  /** The method has returned. A later error is the server's, whatever status it has. */
  served = false;
  readonly #host: VisitHost;
  readonly #pages: Pages | undefined;
  readonly #request: FastifyRequest;
  readonly #reply: FastifyReply;
  readonly #cursors = new LateCursors();
  readonly #streams: unknown[] = [];
  #scope: OpenScope | undefined;
  #saveSession: (() => Promise<void>) | undefined;
  #ending: Promise<void> | undefined;
  /** What to do when the response closes. While the application's code runs, it is left to finish. */
  #onClose: (() => void) | undefined;
  #closed = false;
  /** Adds what hooks have given to `DataSource.withSettings` since the scope was opened. */
  #withSettings = <R>(fn: () => R): R => fn();

  constructor(host: VisitHost, pages: Pages | undefined, request: FastifyRequest, reply: FastifyReply) {
    this.#host = host;
    this.#pages = pages;
    this.#request = request;
    this.#reply = reply;
    this.page = pages?.open(request, reply);
    this.#closed = reply.raw.destroyed;
    reply.raw.once('close', () => {
      this.#closed = true;
      this.#onClose?.();
    });
  }

  async admit(rules: readonly (AccessRule | undefined)[]): Promise<void> {
    const { authenticator } = this.#host;
    this.principal = givenPrincipal.get();
    try {
      if (authenticator && !this.principal) {
        await this.#open({});
        this.principal = await this.#run(() => principalOf(this.#request, authenticator));
      }
      const refusals = currentPrincipal.run(this.principal, () =>
        rules.map((rule) => rule && refusalOf(rule, 'A route')),
      );
      if (refusals.every((refusal) => refusal)) throw refusals[0];
    } catch (error) {
      throw await this.#fail(error);
    }
    // The client may leave, or a hook may answer, before the method is called.
    this.#whenClosed(() => void this.#endScope());
  }

  async serve<R>(work: () => Promise<R>, scopes: RunOptions = {}): Promise<R> {
    this.#onClose = undefined;
    this.#withSettings = carryOver();
    try {
      await (this.#scope ? this.#run(() => this.#host.resume(scopes)) : this.#open(scopes));
      const result = await this.#run(() => work().finally(this.#saveSession));
      this.served = true;
      return result;
    } catch (error) {
      throw await this.#fail(error);
    }
  }

  async stream(source: ChunkSource, kind: 'data' | 'events'): Promise<Readable> {
    const { log, settings, eventStreams } = this.#host;
    const body = new ResponseBody(source, {
      stallLimitMs: settings.requestTimeoutMs,
      run: (fn) => this.#run(fn),
      abandon: () => this.#cursors.abandon(),
      fail: (err) => log.error({ err, requestId: this.#request.id }, `the body of ${describe(this.#request)} failed`),
      end: () => this.end(),
    });
    this.#whenClosed(() => body.destroy());
    if (kind === 'events') {
      // The page that listens has to go on using its view.
      this.#run(() => this.#host.unlock());
      eventStreams.add(body, this.#reply);
    } else if (!this.#closed) {
      await body.pull().catch(async (error: unknown) => {
        await body.stop();
        throw await this.#fail(error);
      });
    }
    // Fastify would read the whole body and throw it away.
    if (this.#request.method === 'HEAD') await body.stop();
    return body;
  }

  async end(): Promise<void> {
    for (const stream of this.#streams.splice(0)) discardStream(stream);
    const closing = this.#cursors.close();
    if (closing) await closing;
    await this.#endScope();
  }

  async #open(scopes: RunOptions): Promise<void> {
    const request = this.#request;
    const sessions = this.#pages?.sessions;
    const options = sessions ? { ...scopes, session: request.session.sessionId } : scopes;
    this.#scope = await openScope((work) =>
      this.#host.runInScope(request, () => this.#withVariables(work), { ...options, identity: this.principal }),
    );
    if (sessions) this.#saveSession = await this.#run(() => sessions.join(request, this.#reply));
  }

  #withVariables<R>(fn: () => R): R {
    return this.#cursors.run(() => madeStreams.run(this.#streams, () => (this.page ? this.page.run(fn) : fn())));
  }

  #run<R>(fn: () => R): R {
    const asCaller = (): R =>
      currentPrincipal.get() === this.principal ? fn() : currentPrincipal.run(this.principal, fn);
    return this.#scope ? this.#scope.run(() => this.#withSettings(asCaller)) : asCaller();
  }

  #whenClosed(action: () => void): void {
    this.#onClose = action;
    if (this.#closed) action();
  }

  async #fail(error: unknown): Promise<HttpProblem> {
    this.served = false;
    this.#cursors.abandon();
    await this.end();
    return (this.problem = this.#host.problemOfBean(error, this.#request));
  }

  #endScope(): Promise<void> | undefined {
    const scope = this.#scope;
    this.#scope = undefined;
    const end = async (): Promise<void> => {
      await scope?.end();
      if (!this.served && this.#pages) await this.#pages.sessions.discardIfEmpty(this.#request);
    };
    const logFailure = (err: unknown): void =>
      this.#host.log.error({ err }, `the scope of ${describe(this.#request)} failed to end`);
    // A session may have been started for a request whose scope then failed to open.
    if (scope || !this.#ending) this.#ending = end().catch(logFailure);
    return this.#ending;
  }
}

/** Names a request by its route pattern, as the URL may hold a secret. */
export function describe({ method, routeOptions }: FastifyRequest): string {
  return `${method} ${routeOptions.url ?? '(no route)'}`;
}
