import { types } from 'node:util';
import { isPromise } from '../../async/promises.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import type { Invocation } from '../../beans/interceptors/invocation.js';
import { likeMethod, type Method } from '../../beans/metadata/member.js';
import type { PlannedInterceptor, PlannedMethod } from '../../plan/planned-bean.js';
import type { LiveBean } from '../creation/live-bean.js';
import type { MethodCall, InterceptingFacade } from './intercepting-facade.js';

export type Phase = 'intercept' | 'aroundPostConstruct' | 'aroundPreDestroy';

/** The interceptors of one method on one instance, and the call that they wrap. It is reused for every call. */
export interface InterceptorChain {
  readonly bean: LiveBean;
  readonly method: string;
  readonly phase: Phase;
  readonly links: readonly PlannedInterceptor[];
  readonly interceptors: readonly Interceptor[];
  async: boolean;
  readonly call: MethodCall;
}

/** What the interceptors of one call share. */
interface CallState {
  args: unknown[];
  data: Map<unknown, unknown> | undefined;
}

/** Wraps a whole call, outside its interceptors. */
export type CallWrapper = (name: string, call: () => unknown) => unknown;

/** Runs one call through the interceptors, outermost first, and then the method. */
export function invoke(chain: InterceptorChain, args: unknown[]): unknown {
  return proceedFrom(0, chain, { args, data: undefined });
}

function proceedFrom(first: number, chain: InterceptorChain, call: CallState): unknown {
  const { links, interceptors, phase } = chain;
  for (let position = first; position < links.length; position++) {
    const interceptor = interceptors[(links[position] as PlannedInterceptor).index] as Interceptor;
    if (phase === 'intercept') return interceptor.intercept(new ChainInvocation(chain, call, position));
    if (interceptor[phase]) return interceptor[phase](new ChainInvocation(chain, call, position));
  }
  const result = chain.call(call.args);
  chain.async ||= isPromise(result);
  return result;
}

/**
 * Replaces a method on one instance, so that calls through `this` are intercepted and other instances of the class are
 * not.
 */
export function replaceMethod(
  bean: LiveBean,
  { member, chain: links }: PlannedMethod,
  interceptors: readonly Interceptor[],
  callWrapper: CallWrapper | undefined,
  facade: InterceptingFacade | undefined,
): void {
  const target = bean.instance as object;
  const prototype = Object.getPrototypeOf(target) as object;
  const inherited = !member.private && !Object.hasOwn(target, member.name);
  const original = member.get(target) as Method;
  if (typeof original !== 'function') return;
  const method = String(member.name);
  const async = member.async || types.isAsyncFunction(original);
  // An inherited method is read each time, so that a spy put on the prototype later on is seen.
  const callOriginal: MethodCall = (args) =>
    Reflect.apply(inherited ? (member.get(prototype) as Method) : original, target, args);
  const intercepted = (call: MethodCall): MethodCall => {
    const chain: InterceptorChain = { bean, method, phase: 'intercept', links, interceptors, async, call };
    if (!callWrapper) return (args) => invoke(chain, args);
    const name = `${bean.name}.${method}`;
    return (args) => callWrapper(name, () => invoke(chain, args));
  };
  const call =
    facade && !member.private ? facade.add(member.name, callOriginal, intercepted) : intercepted(callOriginal);
  const replacement = likeMethod((...args) => call(args), original);
  if (inherited) Object.defineProperty(target, member.name, { value: replacement, writable: true, configurable: true });
  else member.set(target, replacement);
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
    return this.#chain.bean.instance as object;
  }

  get bean(): LiveBean {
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
