import { AsyncResource } from 'node:async_hooks';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { carryOver, withoutContext } from '../../async/context-variable.js';
import { runSteps } from '../../async/steps.js';
import { callMember, publicMember } from '../../beans/metadata/member.js';
import type { Injector } from '../../container/creation/injector.js';
import type { Logger } from '../../container/logger.js';
import { currentPrincipal } from '../../container/scopes/principal.js';
import type { RunOptions, ScopeManager } from '../../container/scopes/scope-manager.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import type { Authenticator } from '../authenticator.js';
import type { Host, Invoke, Visit } from '../endpoint.js';
import { setHeaders, type Headers } from '../headers.js';
import { currentRequest } from '../http-request.js';
import type { Pages } from '../pages/pages.js';
import { HttpProblem } from '../problems/http-problem.js';
import { internalError, problemOfBeanError, problemOfFastifyError } from '../problems/known-problems.js';
import { EventStreams } from '../streams/event-streams.js';
import type { WebOptions, WebSettings } from '../web-options.js';
import { describe, RequestVisit, type VisitHost } from './request-visit.js';

export interface Setup {
  readonly options: WebOptions;
  readonly settings: WebSettings;
}

/** Not a `WeakMap`, whose values keep all that they refer to from V8's minor collections: here, the whole request. */
const visitKey = Symbol('beanwright.visit');
type Visited = FastifyRequest & { [visitKey]?: RequestVisit };

/** Takes HTTP requests into the container, and decides what a client may learn of an error. */
export class ContainerHost implements Host, VisitHost {
  readonly options: WebOptions;
  readonly settings: WebSettings;
  readonly pages: Pages | undefined;
  readonly authenticator: Authenticator | undefined;
  readonly eventStreams = new EventStreams();
  readonly #injector: Injector;
  readonly #scopeManager: ScopeManager;
  /** A request takes no transaction or scope from whoever opened the port or injected it. */
  #enter: <R>(fn: () => R) => R = withoutContext;

  constructor(
    { options, settings }: Setup,
    injector: Injector,
    scopeManager: ScopeManager,
    pages: Pages | undefined,
    authenticator: Authenticator | undefined,
  ) {
    this.options = options;
    this.settings = settings;
    this.pages = pages;
    this.authenticator = authenticator;
    this.#injector = injector;
    this.#scopeManager = scopeManager;
  }

  get log(): Logger {
    return this.#injector.log;
  }

  get closing(): boolean {
    return this.#injector.state !== 'open';
  }

  /**
   * A closing container admits only work that is under way. Called by an observer of `Shutdown`, this makes requests
   * whose bodies are still arriving part of that observer's work.
   */
  admitLateRequests(): void {
    const shutdown = new AsyncResource('beanwright.shutdown');
    this.#enter = (fn) => shutdown.runInAsyncScope(fn);
  }

  visitOf(request: Visited, reply: FastifyReply, isRoute: boolean): Visit {
    return (request[visitKey] ??= new RequestVisit(this, isRoute ? this.pages : undefined, request, reply));
  }

  /** Runs `fn` with the identity of a request whose scope has ended. */
  asCallerOf<R>(request: Visited, fn: () => R): R {
    return currentPrincipal.run(request[visitKey]?.principal, fn);
  }

  runInScope(request: FastifyRequest, work: () => Promise<void>, scopes: RunOptions): Promise<void> {
    const run = (): Promise<void> =>
      this.#injector.ambient.around(() => this.#scopeManager.runNamed(describe(request), work, scopes));
    const withSettings = carryOver();
    return this.#enter(() => withSettings(() => currentRequest.run(request, run)));
  }

  resume(scopes: RunOptions): Promise<void> {
    return this.#scopeManager.resume(scopes);
  }

  unlock(): void {
    for (const unlock of this.#injector.requests.current()?.unlocks ?? []) unlock();
  }

  invokerOf(bean: PlannedBean): Invoke {
    return async (method, input) => {
      // A dependent controller lasts for one request.
      const lifetime = this.#injector.requests.current()?.lifetime ?? this.#injector.root;
      const { reference } = await runSteps(this.#injector.instances.instanceOf(bean, { lifetime }));
      return callMember(publicMember('method', method), reference as object, [input]);
    };
  }

  problemOfBean(error: unknown, request: FastifyRequest): HttpProblem {
    return this.#chosenProblem(error, request) ?? problemOfBeanError(error) ?? this.#failure(error, request);
  }

  /** Also ends the request's scope, and gives the reply the headers of the problem. */
  async problemOf(error: unknown, request: Visited, reply: FastifyReply): Promise<HttpProblem> {
    const visit = request[visitKey];
    await visit?.end();
    const decided = visit?.served && !(error instanceof HttpProblem) ? this.#failure(error, request) : undefined;
    const problem = visit?.problem ?? decided ?? this.#problemOfHook(error, request, reply);
    setHeaders(reply, problem.headers);
    const wantsIdentity = problem.code === 'not-authenticated' || (problem.status === 401 && this.authenticator);
    if (wantsIdentity && !reply.hasHeader('www-authenticate')) reply.header('www-authenticate', this.#challenge());
    return problem;
  }

  #problemOfHook(err: unknown, request: FastifyRequest, { statusCode }: FastifyReply): HttpProblem {
    const known = this.#chosenProblem(err, request) ?? problemOfBeanError(err);
    if (known) return known;
    try {
      const problem = problemOfFastifyError(err, statusCode, this.settings);
      if (problem.status === 500) return this.#failure(err, request, problem.headers);
      if (problem.status > 500) this.log.warn({ err }, `a hook answered ${describe(request)} with ${problem.status}`);
      return problem;
    } catch {
      // Its headers cannot be sent.
      return this.#failure(err, request);
    }
  }

  #challenge(): string {
    try {
      const challenge = this.authenticator?.challenge;
      return typeof challenge === 'string' ? challenge : 'Bearer';
    } catch {
      // A request-scoped authenticator is gone by now.
      return 'Bearer';
    }
  }

  #chosenProblem(error: unknown, request: FastifyRequest): HttpProblem | undefined {
    try {
      const problem = this.options.problems?.(error);
      return problem instanceof HttpProblem ? problem : undefined;
    } catch (err) {
      this.log.error({ err }, `the option "problems" of web() failed in ${describe(request)}`);
      return undefined;
    }
  }

  #failure(err: unknown, request: FastifyRequest, headers?: Headers): HttpProblem {
    this.log.error({ err, requestId: request.id }, `${describe(request)} failed`);
    return internalError(headers);
  }
}
