import { AsyncResource } from 'node:async_hooks';
import type { FastifyRequest } from 'fastify';
import { withoutContext } from '../../async/context-variable.js';
import { runSteps } from '../../async/steps.js';
import { callMember, publicMember } from '../../beans/metadata/member.js';
import type { Injector } from '../../container/creation/injector.js';
import type { Logger } from '../../container/logger.js';
import type { RunOptions, ScopeManager } from '../../container/scopes/scope-manager.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import type { Host, Invoke } from '../endpoint.js';
import { currentRequest } from '../http-request.js';
import type { Pages } from '../pages/pages.js';
import { HttpProblem } from '../problems/http-problem.js';
import { internalError, problemOfBeanError, problemOfFastifyError } from '../problems/known-problems.js';
import type { WebOptions, WebSettings } from '../web-options.js';

export interface Setup {
  readonly options: WebOptions;
  readonly settings: WebSettings;
}

/** Takes HTTP requests into the container, and decides what a client may learn of an error. */
export class ContainerHost implements Host {
  readonly options: WebOptions;
  readonly settings: WebSettings;
  readonly pages: Pages | undefined;
  readonly #injector: Injector;
  readonly #scopeManager: ScopeManager;
  /** Requests whose method has returned. A later error is a server error, even if it has a 4xx `statusCode`. */
  readonly #served = new WeakSet<FastifyRequest>();
  /** A request takes no transaction or scope from whoever opened the port or injected it. */
  #enter: <R>(fn: () => R) => R = withoutContext;

  constructor({ options, settings }: Setup, injector: Injector, scopeManager: ScopeManager, pages: Pages | undefined) {
    this.options = options;
    this.settings = settings;
    this.pages = pages;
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

  async serve<R>(request: FastifyRequest, work: () => Promise<R>, scopes?: RunOptions): Promise<R> {
    // The container names unfinished work by its function.
    const named = Object.defineProperty(() => work(), 'name', { value: describe(request) });
    const run = (): Promise<R> => this.#injector.ambient.around(() => this.#scopeManager.run(named, scopes));
    try {
      const result = await this.#enter(() => currentRequest.run(request, run));
      this.#served.add(request);
      return result;
    } catch (error) {
      throw this.#chosenProblem(error, request) ?? problemOfBeanError(error) ?? this.#failure(error, request);
    }
  }

  invokerOf(bean: PlannedBean): Invoke {
    return async (method, input) => {
      // A dependent controller lasts for one request.
      const lifetime = this.#injector.requests.current()?.lifetime ?? this.#injector.root;
      const { reference } = await runSteps(this.#injector.instances.instanceOf(bean, { lifetime }));
      return callMember(publicMember('method', method), reference as object, [input]);
    };
  }

  problemOf(error: unknown, request: FastifyRequest): HttpProblem {
    if (error instanceof HttpProblem) return error;
    const problem = this.#served.has(request) ? undefined : problemOfFastifyError(error, this.settings);
    return problem ?? this.#failure(error, request);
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

  #failure(err: unknown, request: FastifyRequest): HttpProblem {
    this.log.error({ err, requestId: request.id }, `${describe(request)} failed`);
    return internalError();
  }
}

/** Names a request by its route pattern, as the URL may hold a secret. */
function describe({ method, routeOptions }: FastifyRequest): string {
  return `${method} ${routeOptions.url ?? '(no route)'}`;
}
