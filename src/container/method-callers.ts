import type { Steps } from '../async/steps.js';
import { calledMethodsOf, type CalledMethod, type MethodCaller } from '../beans/definitions/method-caller.js';
import { classOf } from '../beans/interceptors/intercepted-methods.js';
import { prototypeOf } from '../beans/interceptors/method-site.js';
import { optional, queryOf } from '../beans/keys/dependency.js';
import { nameOf, type Class } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Injector } from './creation/injector.js';

/** Gives an object that the container has not built to the beans that call its methods, such as its jobs' handlers. */
export function handToCallers(object: object, injector: Injector): void {
  for (const method of calledMethodsOn(object))
    handTo(injector.get(queryOf(optional(method.caller)), { lifetime: injector.root }), object, method);
}

/** The same for the values and the products of factories that boot has made, whose classes the plan does not know. */
export function* handProductsToCallers(injector: Injector): Steps {
  for (const bean of injector.plan.beans) {
    const { shape, bare } = bean.definition.parts;
    const product = shape || bare ? undefined : injector.instances.shared(bean)?.instance;
    if (typeof product !== 'object' || product === null) continue;
    // In a slice of the application, nothing may have needed the caller yet.
    for (const method of calledMethodsOn(product))
      handTo(yield injector.resolve(queryOf(optional(method.caller)), { lifetime: injector.root }), product, method);
  }
}

function calledMethodsOn(object: object): CalledMethod[] {
  const type = classOf(prototypeOf(object));
  return type ? calledMethodsOf(type) : [];
}

function handTo(found: unknown, object: object, { name, decorator, caller }: CalledMethod): void {
  if (found) return (found as MethodCaller).take(object);
  throw new BeanwrightError(
    'BEAN_MISSING',
    `nothing would call ${nameOf(object.constructor as Class)}.${name}, which has @${decorator}. Add ${nameOf(caller)} to \`beans\`.`,
  );
}
