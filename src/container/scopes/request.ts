import { ContextVariable } from '../../async/context-variable.js';
import { drive, settle, type Steps } from '../../async/steps.js';
import { Scope } from '../../beans/definitions/scope.js';
import type { LongLivedContext } from './long-lived-contexts.js';
import { ScopeContext } from './scope-context.js';

/** One request, and the longer contexts that it takes part in. */
export class Request extends ScopeContext {
  /** False for the request that the container lends to a hook, which nobody can come back to. */
  resumable = false;
  session: LongLivedContext | undefined = undefined;
  conversation: LongLivedContext | undefined = undefined;
  view: LongLivedContext | undefined = undefined;
  /** The request that opened this one, for as long as this one runs. */
  outer: Request | undefined = undefined;
  /** Lets the next request into each conversation and view whose turn this one has. */
  readonly unlocks: (() => void)[] = [];

  /** Whether a request around this one has the turn of `context`, so that this one must not wait for it. */
  isNestedIn(context: LongLivedContext): boolean {
    for (let outer = this.outer; outer; outer = outer.outer)
      if (!outer.ended && outer[context.scope] === context) return true;
    return false;
  }
}

export class RequestScope extends Scope {
  override readonly advice = 'Use it inside container.run(…).';
  readonly #current = new ContextVariable<Request>();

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
    if (this.active) return yield settle(hook());
    const request = new Request();
    try {
      return yield settle(this.run(request, hook));
    } finally {
      const ending = this.run(request, () => drive(request.endSteps()));
      if (ending) yield ending;
    }
  }
}
