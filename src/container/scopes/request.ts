import { ContextVariable } from '../../async/context-variable.js';
import { runSteps, awaitIfPromise, type Steps } from '../../async/steps.js';
import { Scope } from '../../beans/definitions/scope.js';
import type { LongLivedContext } from './long-lived-contexts.js';
import { ScopeContext } from './scope-context.js';

/** The context of one request, with the session, conversation and view that it uses. */
export class Request extends ScopeContext {
  /**
   * True for a request from `container.run`. One that the container opens for a hook or an async observer cannot open a
   * conversation or view, as no client could resume it.
   */
  resumable = false;
  session: LongLivedContext | undefined = undefined;
  conversation: LongLivedContext | undefined = undefined;
  view: LongLivedContext | undefined = undefined;
  /** The request that opened this one, for as long as this one runs. */
  outer: Request | undefined = undefined;
  /** Each releases the lock that this request holds on a conversation or view. */
  readonly unlocks: (() => void)[] = [];

  /** Whether an enclosing request holds the lock on `context`. If so, waiting for that lock would block both. */
  isNestedIn(context: LongLivedContext): boolean {
    for (let outer = this.outer; outer; outer = outer.outer)
      if (!outer.ended && outer[context.scope] === context) return true;
    return false;
  }
}

/** The request scope: tracks which request the current async call chain belongs to. */
export class RequestScope extends Scope {
  override readonly advice = 'Use it inside container.run(…).';
  readonly #current: ContextVariable<Request>;

  constructor(container: object) {
    super();
    this.#current = new ContextVariable(container);
  }

  current(): Request | undefined {
    return this.#current.get();
  }

  get active(): boolean {
    return this.#current.get()?.ended === false;
  }

  run<R>(request: Request, fn: () => R): R {
    return this.#current.run(request, fn);
  }

  /** Runs a hook in the current request, or else in one that lasts as long as the hook. */
  *runHook(hook: () => unknown): Steps<unknown> {
    if (this.active) return yield awaitIfPromise(hook());
    const request = new Request();
    try {
      return yield awaitIfPromise(this.run(request, hook));
    } finally {
      const ending = this.run(request, () => runSteps(request.endSteps()));
      if (ending) yield ending;
    }
  }
}
