import { bindingsAt, type MethodBindings } from '../../beans/interceptors/intercepted-methods.js';
import type { Binding, Interceptor } from '../../beans/interceptors/interceptor.js';
import type { Carried, MethodSite } from '../../beans/interceptors/method-site.js';
import type { CallRunner, OpenContainer } from '../../beans/interceptors/owners.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import { nameOf, type Class } from '../../beans/keys/key.js';
import { isAsync } from '../../beans/metadata/member.js';
import type { LiveBean } from '../creation/live-bean.js';
import { callContinuedBy, continueCall, invokeWithin } from './intercepted-call.js';
import type { MethodCall } from './intercepting-facade.js';
import { invoke, type CallWrapper, type InterceptorChain } from './interceptor-chain.js';

/** What running a carried call needs from the container. */
export interface CallHost extends OpenContainer {
  /** When set, it goes around every method of every bean, intercepted or not. */
  callWrapper(): CallWrapper | undefined;
  interceptorFor(binding: Binding): Interceptor;
}

/** A bean whose interceptors have been injected. */
interface InterceptedBean {
  readonly bean: LiveBean;
  readonly interceptors: readonly Interceptor[];
}

/**
 * Runs the calls that reach a method's carrier. A container has one for the objects that get only the `carried`
 * bindings, and one for each bean with interceptors, which gets all.
 */
export class CarriedCalls implements CallRunner {
  readonly container: CallHost;
  readonly #intercepted: InterceptedBean | undefined;
  #bindings: Map<MethodSite, MethodBindings> | undefined = undefined;
  #chains: WeakMap<MethodBindings, InterceptorChain> | undefined = undefined;

  constructor(container: CallHost, intercepted?: InterceptedBean) {
    this.container = container;
    this.#intercepted = intercepted;
  }

  run(carried: Carried, target: unknown, args: unknown[]): unknown {
    const { site, body } = carried;
    const method = this.#bindingsAt(site, target);
    let chain: InterceptorChain;
    try {
      chain = this.#chains?.get(method) ?? this.#makeChain(method, isAsync(body));
    } catch (error) {
      if (isAsync(body)) return Promise.reject(error as Error);
      throw error;
    }
    const outer = callContinuedBy(carried, target);
    let call: MethodCall = (given) => Reflect.apply(body, target, given);
    if (outer || method.reachesCarrier) {
      const applied = [...(outer?.applied ?? []), ...method.bindings];
      const passed = [...(outer?.passed ?? []), carried];
      call = (given) => continueCall({ target, member: site.member, applied, passed }, body, given);
    }
    if (outer) return invokeWithin(outer, chain, call, args);
    const callWrapper = this.#intercepted || chain.links.length > 0 ? this.container.callWrapper() : undefined;
    if (!callWrapper) return invoke(chain, target, call, args);
    return callWrapper(`${chain.bean.name}.${chain.method}`, () => invoke(chain, target, call, args));
  }

  #bindingsAt(site: MethodSite, target: unknown): MethodBindings {
    const added = this.#intercepted?.bean.planned.addedBindings;
    if (!added?.length) return bindingsAt(site, target);
    const known = (this.#bindings ??= new Map<MethodSite, MethodBindings>());
    if (!known.has(site)) known.set(site, bindingsAt(site, target, added));
    return known.get(site) as MethodBindings;
  }

  #makeChain(method: MethodBindings, async: boolean): InterceptorChain {
    const found = method.bindings.flatMap((binding) => {
      const interceptor = this.#interceptorFor(binding);
      return interceptor ? [{ binding, interceptor }] : [];
    });
    const chain: InterceptorChain = {
      bean: this.#intercepted?.bean ?? handleFor(method.type),
      method: String(method.member.name),
      phase: 'intercept',
      links: found.map(({ binding }, index) => ({ binding, index })),
      interceptors: found.map(({ interceptor }) => interceptor),
      async: async || method.member.async,
    };
    (this.#chains ??= new WeakMap()).set(method, chain);
    return chain;
  }

  #interceptorFor(binding: Binding): Interceptor | undefined {
    const index = this.#intercepted?.bean.planned.interceptorKeys.indexOf(binding.interceptor) ?? -1;
    if (index >= 0) return this.#intercepted?.interceptors[index];
    return binding.carried ? this.container.interceptorFor(binding) : undefined;
  }
}

/** What an interceptor sees of an object whose life the container does not manage. */
function handleFor(type: Class | undefined): BeanHandle {
  const name = type ? nameOf(type) : 'an object';
  return { name, scope: 'dependent', type, owner: undefined, destroy: () => Promise.resolve() };
}
