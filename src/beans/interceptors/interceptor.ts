import type { Dependency } from '../keys/dependency.js';
import type { Invocation } from './invocation.js';

/** An ordinary bean that wraps the calls of others. */
export interface Interceptor<Options = unknown> {
  intercept(invocation: Invocation<Options>): unknown;
  /** Wraps the `@PostConstruct` hooks of a bean whose class is decorated, even if it has none. */
  aroundPostConstruct?(invocation: Invocation<Options>): unknown;
  /** Wraps the `@PreDestroy` hooks likewise. */
  aroundPreDestroy?(invocation: Invocation<Options>): unknown;
  /** @internal Wraps the part of an intercepted call that is reached through `super`, or inside another decorator's wrapper. */
  aroundContinuation?(invocation: Invocation<Options>): unknown;
}

export interface InterceptorOptions<Options = unknown> {
  /** The decorator's name, for messages and the inspector. */
  readonly name: string;
  readonly interceptor: Dependency<Interceptor<Options>>;
  /** The lowest is outermost. The default is 2000; transactions are at 200. */
  readonly priority?: number;
  /** Passed on as `invocation.options`. */
  readonly options?: Options;
}

/** An interceptor attached to a class or method. Of those with the same name and interceptor, the nearest applies. */
export interface Binding extends InterceptorOptions {
  /** Another interceptor, whose bindings of the same name this one competes with as if they were its own. */
  readonly standsFor?: Dependency;
  /** Brought by another decorator, as `@Stateless` brings `Transactional`. A written one takes precedence. */
  readonly implied?: boolean;
  /** Methods that a class-level binding passes over. */
  readonly except?: readonly string[];
  /**
   * Applies on any object, not only on a bean that the container has constructed. Its interceptor is then looked up at
   * the first call, so it has to be an application bean that is in every plan.
   */
  readonly carried?: boolean;
  /** For a carried binding whose method has found no container: the error to refuse the call with, if any. */
  readonly withoutContainer?: (method: string) => Error | undefined;
  /**
   * An overriding method and its `super` call are one call, in which competing bindings apply once. If their variants
   * differ, both apply.
   */
  readonly variant?: string;
  /** Says why the binding cannot apply to a method. */
  readonly check?: (method: unknown) => string | undefined;
}

/** Whether a binding may refuse a caller, so that no function of its class can go without it. */
export function isGuard({ withoutContainer }: Binding): boolean {
  return withoutContainer !== undefined;
}
