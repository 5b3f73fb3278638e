import { replaceOwn } from '../../beans/interceptors/carrier.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { carriedBy } from '../../beans/interceptors/method-site.js';
import { isAsync, likeMethod, sameMember, type Method } from '../../beans/metadata/member.js';
import type { PlannedMethod } from '../../plan/planned-bean.js';
import type { LiveBean } from '../creation/live-bean.js';
import { continueCall } from './intercepted-call.js';
import type { InterceptingFacade, MethodCall } from './intercepting-facade.js';
import { invoke, type CallWrapper, type InterceptorChain } from './interceptor-chain.js';

/**
 * Gives a bean its own version of a public method. It is bound, needs no search for its container, and runs the
 * interceptors outside whatever other decorators have put around the method's carrier.
 */
export function replaceMethod(
  bean: LiveBean,
  { member, chain: links, reachesCarrier }: PlannedMethod,
  interceptors: readonly Interceptor[],
  callWrapper: CallWrapper | undefined,
  facade: InterceptingFacade | undefined,
): void {
  const target = bean.instance as object;
  const original = member.private ? undefined : (member.get(target) as Method);
  if (typeof original !== 'function') return;
  const prototype = Object.hasOwn(target, member.name) ? undefined : (Object.getPrototypeOf(target) as object);
  const found = carriedBy(original);
  const carried = found && links.length > 0 && sameMember(found.site.member, member) ? found : undefined;
  // A carrier that the plan has no interceptors for, as a mixin's, finds its own and traces its own calls.
  if (found && links.length === 0) return;
  const isLast = !reachesCarrier && !carried?.site.stacked;
  const applied = links.map(({ binding }) => binding);

  const callOriginal: MethodCall = (args) => {
    // An inherited method is read each time, so that a spy put on the prototype later on is seen.
    const current = prototype ? (Reflect.get(prototype, member.name, target) as Method) : original;
    if (current !== original || !carried) {
      if (links.length === 0) return Reflect.apply(current, target, args);
      return continueCall({ target, member, applied, passed: [] }, current, args);
    }
    if (isLast) return Reflect.apply(carried.body, target, args);
    return continueCall({ target, member, applied, passed: [carried] }, carried.body, args);
  };
  const method = String(member.name);
  const async = member.async || isAsync(original);
  const intercepted = (call: MethodCall): MethodCall => {
    const chain: InterceptorChain = { bean, method, phase: 'intercept', links, interceptors, async };
    if (!callWrapper) return (args) => invoke(chain, target, call, args);
    const name = `${bean.name}.${method}`;
    return (args) => callWrapper(name, () => invoke(chain, target, call, args));
  };
  const call = facade ? facade.add(member.name, callOriginal, intercepted) : intercepted(callOriginal);
  replaceOwn(
    target,
    member.name,
    likeMethod((...args) => call(args), original),
  );
}
