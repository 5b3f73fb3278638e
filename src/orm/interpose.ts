import { BeanwrightError } from '../errors/beanwright-error.js';

/**
 * Puts `wrapper` around one method of one of MikroORM's objects, for the few steps that it offers no event for. If a
 * later MikroORM lacks the method, that is an error: carrying on without the wrapper could lose writes.
 */
export function interpose<A extends unknown[], R>(
  target: object,
  name: string,
  wrapper: (proceed: (...args: A) => R, ...args: A) => R,
): void {
  const methods = target as Record<string, ((...args: A) => R) | undefined>;
  const proceed = methods[name]?.bind(target);
  if (!proceed) {
    throw new BeanwrightError(
      'PEER_VERSION',
      `this MikroORM has no ${target.constructor.name}.${name}(), which beanwright/orm relies on. Upgrade beanwright, or go back to an earlier MikroORM.`,
    );
  }
  methods[name] = (...args) => wrapper(proceed, ...args);
}
