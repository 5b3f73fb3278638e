import { types } from 'node:util';
import type { Interceptor, Invocation } from '../beans/interceptor.js';
import type { Member, Method } from '../beans/member.js';
import type { PlannedInterceptor } from '../plan/planned-bean.js';
import type { LiveBean } from './live-bean.js';

export type Phase = 'intercept' | 'aroundPostConstruct' | 'aroundPreDestroy';

/** What stays the same for every call of one method on one instance. */
export interface Route {
  readonly bean: LiveBean;
  readonly method: string;
  readonly phase: Phase;
  readonly chain: readonly PlannedInterceptor[];
  readonly interceptors: readonly Interceptor[];
  async: boolean;
  call(args: unknown[]): unknown;
}

/** Wraps a whole call, outside its interceptors. */
export type Envelope = (name: string, call: () => unknown) => unknown;

export function invoke(route: Route, args: unknown[]): unknown {
  return new Step(route, { args, data: undefined }, -1).proceed();
}

/**
 * Replaces a method on one instance, so that calls through `this` are intercepted and other instances of the class are
 * not.
 */
export function replaceMethod(
  bean: LiveBean,
  member: Member,
  chain: readonly PlannedInterceptor[],
  interceptors: readonly Interceptor[],
  envelope: Envelope | undefined,
): void {
  const target = bean.instance as object;
  const inherited = !member.private && !Object.hasOwn(target, member.name);
  const original = member.get(target) as Method;
  if (typeof original !== 'function') return;
  const route: Route = {
    bean,
    method: String(member.name),
    phase: 'intercept',
    chain,
    interceptors,
    async: member.async || types.isAsyncFunction(original),
    call(args) {
      // Read each time, so that a spy put on the prototype later on is seen.
      const method = inherited ? (member.get(Object.getPrototypeOf(target) as object) as Method) : original;
      const result = Reflect.apply(method, target, args);
      if (!route.async && types.isPromise(result)) route.async = true;
      return result;
    },
  };
  const name = `${bean.name}.${route.method}`;
  const replacement: Method = envelope
    ? (...args) => envelope(name, () => invoke(route, args))
    : (...args) => invoke(route, args);
  // Other decorators keep their metadata on the function, and expect its name.
  Object.defineProperties(replacement, { name: { value: original.name }, length: { value: original.length } });
  Object.setPrototypeOf(replacement, original);
  if (inherited) Object.defineProperty(target, member.name, { value: replacement, writable: true, configurable: true });
  else member.set(target, replacement);
}

/** An invocation as one interceptor sees it. Each has its own, so `proceed` can be called late, or twice. */
class Step implements Invocation {
  readonly #route: Route;
  readonly #call: { args: unknown[]; data: Map<unknown, unknown> | undefined };
  readonly #position: number;

  constructor(route: Route, call: { args: unknown[]; data: Map<unknown, unknown> | undefined }, position: number) {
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
    const { chain, interceptors, phase } = this.#route;
    for (let position = this.#position + 1; position < chain.length; position++) {
      const interceptor = interceptors[(chain[position] as PlannedInterceptor).index] as Interceptor;
      const next = new Step(this.#route, this.#call, position);
      if (phase === 'intercept') return interceptor.intercept(next);
      if (interceptor[phase]) return interceptor[phase](next);
    }
    return this.#route.call(this.#call.args);
  }
}
