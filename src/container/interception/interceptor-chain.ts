import { isPromise } from '../../async/promises.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import type { Invocation } from '../../beans/interceptors/invocation.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import type { PlannedInterceptor } from '../../plan/planned-bean.js';
import type { MethodCall } from './intercepting-facade.js';

export type Phase = 'intercept' | 'aroundPostConstruct' | 'aroundPreDestroy' | 'aroundContinuation';

/** The interceptors of one method. It is reused for every call. */
export interface InterceptorChain {
  readonly bean: BeanHandle;
  readonly method: string;
  readonly phase: Phase;
  readonly links: readonly PlannedInterceptor[];
  readonly interceptors: readonly Interceptor[];
  async: boolean;
}

/** What the interceptors of one call share. */
interface CallState {
  readonly target: unknown;
  readonly method: MethodCall;
  args: unknown[];
  data: Map<unknown, unknown> | undefined;
}

/** Wraps a whole call, outside its interceptors. */
export type CallWrapper = (name: string, call: () => unknown) => unknown;

/** Runs one call through the interceptors, outermost first, and then the method. */
export function invoke(chain: InterceptorChain, target: unknown, method: MethodCall, args: unknown[]): unknown {
  return proceedFrom(0, chain, { target, method, args, data: undefined });
}

function proceedFrom(first: number, chain: InterceptorChain, call: CallState): unknown {
  const { links, interceptors, phase } = chain;
  for (let position = first; position < links.length; position++) {
    const interceptor = interceptors[(links[position] as PlannedInterceptor).index] as Interceptor;
    if (phase === 'intercept') return interceptor.intercept(new ChainInvocation(chain, call, position));
    if (interceptor[phase]) return interceptor[phase](new ChainInvocation(chain, call, position));
  }
  const result = call.method(call.args);
  chain.async ||= isPromise(result);
  return result;
}

/** An invocation as one interceptor sees it. Each has its own, so `proceed` can be called late, or twice. */
class ChainInvocation implements Invocation {
  readonly #chain: InterceptorChain;
  readonly #call: CallState;
  readonly #position: number;

  constructor(chain: InterceptorChain, call: CallState, position: number) {
    this.#chain = chain;
    this.#call = call;
    this.#position = position;
  }

  get target(): object {
    return this.#call.target as object;
  }

  get bean(): BeanHandle {
    return this.#chain.bean;
  }

  get method(): string {
    return this.#chain.method;
  }

  get async(): boolean {
    return this.#chain.async;
  }

  get options(): unknown {
    return this.#chain.links[this.#position]?.binding.options;
  }

  get args(): unknown[] {
    return this.#call.args;
  }

  set args(args: unknown[]) {
    this.#call.args = args;
  }

  get data(): Map<unknown, unknown> {
    return (this.#call.data ??= new Map());
  }

  proceed(): unknown {
    return proceedFrom(this.#position + 1, this.#chain, this.#call);
  }
}
