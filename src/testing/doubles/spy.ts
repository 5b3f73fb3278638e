import { fn } from '@vitest/spy';
import type { Method } from '../../beans/metadata/member.js';
import { descriptorOf, isProbe } from '../../container/scopes/property-lookup.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

/**
 * Records the calls that other beans make to a real one, outside its interceptors. All instances of the bean share one
 * mock function for each method, which calls through until it is stubbed.
 */
export class Spy {
  /** What the test sees. */
  readonly handle: object = new Proxy({}, { get: (_, name) => (isMethodName(name) ? this.#method(name) : undefined) });
  readonly #name: string;
  readonly #methods = new Map<string, Method>();
  readonly #targets = new WeakMap<object, object>();
  #latest: object | undefined;

  constructor(name: string) {
    this.#name = name;
  }

  /** The decorator for one instance. It has only the methods, so properties are read from the real bean. */
  around(target: object): object {
    if (typeof target !== 'object' || target === null) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        `${this.#name} is not an object, so it has no methods to spy on. Mock it instead.`,
      );
    }
    this.#latest = target;
    const isMethod = (name: string | symbol): boolean => isMethodName(name) && isFunction(target, name);
    const wrapper = new Proxy(
      {},
      {
        has: (_, name) => isMethod(name),
        get: (_, name) => (isMethod(name) ? this.#method(name as string) : undefined),
      },
    );
    this.#targets.set(wrapper, target);
    return wrapper;
  }

  #method(name: string): Method {
    const known = this.#methods.get(name);
    if (known) return known;
    const targetOf = (receiver: unknown): object => this.#targetOf(receiver);
    const method: Method = fn(function (this: unknown, ...args: unknown[]): unknown {
      const target = targetOf(this);
      return Reflect.apply(Reflect.get(target, name) as Method, target, args);
    }).mockName(`${this.#name}.${name}`);
    this.#methods.set(name, method);
    return method;
  }

  /** A call on the handle itself goes to the instance that was created last. */
  #targetOf(receiver: unknown): object {
    const target = this.#targets.get(receiver as object) ?? this.#latest;
    if (target) return target;
    throw new BeanwrightError(
      'BEAN_NOT_READY',
      `the spy on ${this.#name} was called before that bean had an instance. Call the bean that app.get(…) gives.`,
    );
  }
}

function isMethodName(name: string | symbol): name is string {
  return typeof name === 'string' && name !== 'then' && !isProbe(name);
}

/** Asks without running a getter. A proxy may have methods that no descriptor shows. */
function isFunction(target: object, name: string): boolean {
  const descriptor = descriptorOf(target, name);
  return typeof (descriptor ? descriptor.value : Reflect.get(target, name)) === 'function';
}
