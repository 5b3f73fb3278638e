import { types } from 'node:util';
import type { Interceptor } from '../beans/interceptor.js';
import type { Invocation } from '../beans/invocation.js';
import { likeMethod, type Method } from '../beans/member.js';
import type { PlannedInterceptor, PlannedMethod } from '../plan/planned-bean.js';
import type { Call, Front } from './front.js';
import type { LiveBean } from './live-bean.js';
import { isPromise } from './promises.js';

export type Phase = 'intercept' | 'aroundPostConstruct' | 'aroundPreDestroy';

/** What stays the same for every call of one method on one instance. */
export interface Route {
  readonly bean: LiveBean;
  readonly method: string;
  readonly phase: Phase;
  readonly chain: readonly PlannedInterceptor[];
  readonly interceptors: readonly Interceptor[];
  async: boolean;
  readonly call: Call;
}

/** What the interceptors of one call share. */
interface CallState {
  args: unknown[];
  data: Map<unknown, unknown> | undefined;
}

/** Wraps a whole call, outside its interceptors. */
export type Envelope = (name: string, call: () => unknown) => unknown;

export function invoke(route: Route, args: unknown[]): unknown {
  return proceedFrom(0, route, { args, data: undefined });
}

function proceedFrom(first: number, route: Route, call: CallState): unknown {
  const { chain, interceptors, phase } = route;
  for (let position = first; position < chain.length; position++) {
    const interceptor = interceptors[(chain[position] as PlannedInterceptor).index] as Interceptor;
    if (phase === 'intercept') return interceptor.intercept(new Step(route, call, position));
    if (interceptor[phase]) return interceptor[phase](new Step(route, call, position));
  }
  const result = route.call(call.args);
  route.async ||= isPromise(result);
  return result;
}

/**
 * Replaces a method on one instance, so that calls through `this` are intercepted and other instances of the class are
 * not.
 */
export function replaceMethod(
  bean: LiveBean,
  { member, chain }: PlannedMethod,
  interceptors: readonly Interceptor[],
  envelope: Envelope | undefined,
  front: Front | undefined,
): void {
  const target = bean.instance as object;
  const prototype = Object.getPrototypeOf(target) as object;
  const inherited = !member.private && !Object.hasOwn(target, member.name);
  const original = member.get(target) as Method;
  if (typeof original !== 'function') return;
  const method = String(member.name);
  const async = member.async || types.isAsyncFunction(original);
  // An inherited method is read each time, so that a spy put on the prototype later on is seen.
  const bare: Call = (args) => Reflect.apply(inherited ? (member.get(prototype) as Method) : original, target, args);
  const intercepted = (call: Call): Call => {
    const route: Route = { bean, method, phase: 'intercept', chain, interceptors, async, call };
    if (!envelope) return (args) => invoke(route, args);
    const name = `${bean.name}.${method}`;
    return (args) => envelope(name, () => invoke(route, args));
  };
  const call = front && !member.private ? front.add(member.name, bare, intercepted) : intercepted(bare);
  const replacement = likeMethod((...args) => call(args), original);
  if (inherited) Object.defineProperty(target, member.name, { value: replacement, writable: true, configurable: true });
  else member.set(target, replacement);
}

/** An invocation as one interceptor sees it. Each has its own, so `proceed` can be called late, or twice. */
class Step implements Invocation {
  readonly #route: Route;
  readonly #call: CallState;
  readonly #position: number;

  constructor(route: Route, call: CallState, position: number) {
    this.#route = route;
    this.#call = call;
    this.#position = position;
  }

  get target(): object {
    return this.#route.bean.instance as object;
  }

  get bean(): LiveBean {
    return this.#route.bean;
  }

  get method(): string {
    return this.#route.method;
  }

  get async(): boolean {
    return this.#route.async;
  }

  get options(): unknown {
    return this.#route.chain[this.#position]?.binding.options;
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
    return proceedFrom(this.#position + 1, this.#route, this.#call);
  }
}
