import { ContextVariable } from '../../async/context-variable.js';
import { compete } from '../../beans/interceptors/intercepted-methods.js';
import type { Binding } from '../../beans/interceptors/interceptor.js';
import type { Carried } from '../../beans/interceptors/method-site.js';
import { sameMember, type Member, type Method } from '../../beans/metadata/member.js';
import type { PlannedInterceptor } from '../../plan/planned-bean.js';
import type { MethodCall } from './intercepting-facade.js';
import { invoke, type InterceptorChain } from './interceptor-chain.js';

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

/** Runs the interceptors that `outer` has not run. Those that it has run get to wrap the rest, with its options. */
export function invokeWithin(
  outer: InterceptedCall,
  chain: InterceptorChain,
  method: MethodCall,
  args: unknown[],
): unknown {
  const fresh: PlannedInterceptor[] = [];
  const repeated: PlannedInterceptor[] = [];
  for (const { binding, index } of chain.links) {
    const applied = outer.applied.find((other) => compete(other, binding) && other.variant === binding.variant);
    (applied ? repeated : fresh).push({ binding: applied ?? binding, index });
  }
  const rest: MethodCall = (given) =>
    invoke({ ...chain, phase: 'aroundContinuation', links: repeated }, outer.target, method, given);
  return invoke({ ...chain, links: fresh }, outer.target, rest, args);
}
