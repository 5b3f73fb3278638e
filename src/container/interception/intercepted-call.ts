import { ContextVariable } from '../../async/context-variable.js';
import { compete } from '../../beans/interceptors/intercepted-methods.js';
import type { Binding } from '../../beans/interceptors/interceptor.js';
import type { Carried } from '../../beans/interceptors/method-site.js';
import { sameMember, type Member, type Method } from '../../beans/metadata/member.js';

/**
 * A call whose interceptors have run, and which may yet meet another carrier of the same method: through `super`, a
 * binding, or another decorator's wrapper. That carrier must not run them again.
 */
export interface InterceptedCall {
  readonly target: unknown;
  readonly member: Member;
  readonly applied: readonly Binding[];
  /** To meet one of these a second time is recursion, and so a new call. */
  readonly passed: readonly Carried[];
}

const current = new ContextVariable<InterceptedCall>();

export function continueCall(call: InterceptedCall, method: Method, args: unknown[]): unknown {
  return current.run(call, () => Reflect.apply(method, call.target, args));
}

/** The call that this one continues. It continues none once anything else, such as a transaction, has come between. */
export function callContinuedBy(carried: Carried, target: unknown): InterceptedCall | undefined {
  const call = current.getIfLatest();
  if (!call || call.target !== target) return undefined;
  return sameMember(call.member, carried.site.member) && !call.passed.includes(carried) ? call : undefined;
}

export function isApplied({ applied }: InterceptedCall, binding: Binding): boolean {
  return applied.some((other) => compete(other, binding) && other.variant === binding.variant);
}
