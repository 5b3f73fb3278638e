import { calledMethodsOf, type CalledMethod, type MethodCaller } from '../beans/definitions/method-caller.js';
import { classOf } from '../beans/interceptors/intercepted-methods.js';
import { prototypeOf } from '../beans/interceptors/method-site.js';
import { optional, queryOf } from '../beans/keys/dependency.js';
import { nameOf, type Class } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Injector } from './creation/injector.js';

/** Gives an object that the container has not built to the beans that call its methods, such as its jobs' handlers. */
export function handToCallers(object: object, injector: Injector): void {
  for (const { name, decorator, caller } of calledMethodsOn(object)) {
    const found = injector.get(queryOf(optional(caller)), { lifetime: injector.root }) as MethodCaller | undefined;
    if (!found) {
      throw new BeanwrightError(
        'BEAN_MISSING',
        `nothing would call ${nameOf(object.constructor as Class)}.${name}, which has @${decorator}. Add ${nameOf(caller)} to \`beans\`.`,
      );
    }
    found.take(object);
  }
}

/**
 * The same for values and the products of factories, whose classes the plan does not know. A test may mock a caller, or
 * start it only on demand. It is not started for their sake, so call this again once it has been.
 */
export function handProductsToCallers(injector: Injector): void {
  const { plan, instances } = injector;
  const isHeldBack = ({ caller }: CalledMethod): boolean =>
    plan.registry.index.choose(queryOf(caller)).some((bean) => !instances.shared(bean));
  for (const bean of plan.beans) {
    const { shape, bare } = bean.definition.parts;
    const product = shape || bare ? undefined : instances.shared(bean)?.instance;
    const methods = calledMethodsOn(product);
    if (methods.length > 0 && !methods.some(isHeldBack)) handToCallers(product as object, injector);
  }
}

function calledMethodsOn(value: unknown): CalledMethod[] {
  const type = classOf(prototypeOf(value));
  return type ? calledMethodsOf(type) : [];
}
