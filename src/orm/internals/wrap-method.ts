import { BeanwrightError } from '../../errors/beanwright-error.js';

/** Puts `wrapper` around one method of one of MikroORM's objects, for the few steps that it offers no event for. */
export function wrapMethod<A extends unknown[], R>(
  target: object,
  name: string,
  wrapper: (proceed: (...args: A) => R, ...args: A) => R,
): void {
  const proceed = methodOf<A, R>(target, name).bind(target);
  (target as Record<string, unknown>)[name] = (...args: A): R => wrapper(proceed, ...args);
}

/** The same for all instances of a class. */
export function wrapClassMethod<T, A extends unknown[], R>(
  { prototype }: { readonly prototype: object },
  name: string,
  wrapper: (instance: T, original: (...args: A) => R, ...args: A) => R,
): void {
  const original = methodOf<A, R>(prototype, name);
  const value = function (this: T, ...args: A): R {
    return wrapper(this, original, ...args);
  };
  Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
}

/** If a later MikroORM lacks the method, that is an error: carrying on without it could lose writes. */
export function methodOf<A extends unknown[], R>(target: object, name: string): (...args: A) => R {
  const method = (target as Record<string, ((...args: A) => R) | undefined>)[name];
  if (method) return method;
  throw new BeanwrightError(
    'PEER_VERSION',
    `this MikroORM has no ${target.constructor.name}.${name}(), which beanwright/orm relies on. Upgrade beanwright, or go back to an earlier MikroORM.`,
  );
}
