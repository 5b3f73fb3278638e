import { calledMethodsOf, type MethodCaller } from '../beans/definitions/method-caller.js';
import { queryOf } from '../beans/keys/dependency.js';
import { isClass, nameOf } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Injector } from './creation/injector.js';

/** Gives an object that the container has not built to the beans that call its methods, such as its jobs' handlers. */
export function handToCallers(object: object, injector: Injector): void {
  const type: unknown = object.constructor;
  if (!isClass(type)) return;
  for (const { name, decorator, caller } of calledMethodsOf(type)) {
    const query = { ...queryOf(caller), optional: true };
    const found = injector.get(query, { lifetime: injector.root }) as MethodCaller | undefined;
    if (!found) {
      throw new BeanwrightError(
        'BEAN_MISSING',
        `nothing would call ${nameOf(type)}.${name}, which has @${decorator}. Add ${nameOf(caller)} to \`beans\`.`,
      );
    }
    found.take(object);
  }
}
