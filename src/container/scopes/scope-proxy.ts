import { inspect } from 'node:util';
import { isClass } from '../../beans/keys/key.js';
import { isAsync, type Method } from '../../beans/metadata/member.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { pathFrom } from '../../plan/fault-path.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { descriptorOf, isProbe } from './property-lookup.js';

/** How a proxy reaches the instance that it stands for just now. */
export interface ProxyTarget {
  isActive(): boolean;
  /** Throws when the scope is inactive, or the instance has to be awaited. */
  get(): object;
  /**
   * Waits for the instance if need be. It is wrapped, or `await` would take a bean with a `then` method for a promise.
   */
  await(): { reference: unknown } | Promise<{ reference: unknown }>;
}

/**
 * Stands for a scoped bean. Methods and accessors run on the real instance, so `#private` fields work. Merely looking at
 * the proxy, as a logger or `await` does, creates no instance and does not throw.
 */
export function scopeProxy(bean: PlannedBean, target: ProxyTarget): object {
  const { shape, key } = bean.definition.parts;
  const prototype = (shape?.type.prototype ?? (isClass(key) ? key.prototype : Object.prototype)) as object;
  const description = `[${bean.name}, ${bean.scope}-scoped]`;
  const placeholder = Object.create(prototype, {
    [inspect.custom]: { value: () => description, configurable: true },
  }) as object;
  const methods = new Map<string | symbol, Method>();

  const forward = (name: string | symbol, canWait: boolean): Method => {
    const call = (instance: unknown, args: unknown[]): unknown =>
      Reflect.apply(Reflect.get(instance as object, name) as Method, instance, args);
    const waiting: Method = async (...args) => {
      const found = target.await();
      return call((found instanceof Promise ? await found : found).reference, args);
    };
    const method: Method = canWait ? waiting : (...args) => call(target.get(), args);
    // Not cached: the proxy has a `toJSON` only while the scope is active.
    if (name !== 'toJSON') methods.set(name, method);
    return method;
  };

  const read = (name: string | symbol): unknown => {
    if (name === 'then') return undefined;
    if (name === 'constructor' || name === inspect.custom) return Reflect.get(placeholder, name);
    if (name === Symbol.toPrimitive) return () => primitiveOf(target, description);
    const declared: unknown = descriptorOf(prototype, name)?.value;
    if (typeof declared === 'function' && declared !== Reflect.get(Object.prototype, name)) {
      return name === 'toJSON' && !target.isActive() ? undefined : forward(name, isAsync(declared));
    }
    const inspected = typeof name === 'symbol' || isProbe(name);
    if (inspected && !target.isActive()) return Reflect.get(Object.prototype, name);
    const instance = target.get();
    const value: unknown = Reflect.get(instance, name);
    // A function that the instance holds as data keeps its identity; a method needs the right `this`.
    return typeof value === 'function' && (!shape || !Object.hasOwn(instance, name))
      ? (value as Method).bind(instance)
      : value;
  };

  return new Proxy(placeholder, {
    get: (_, name) => methods.get(name) ?? read(name),
    set: (_, name, value) => Reflect.set(target.get(), name, value),
    deleteProperty: (_, name) => Reflect.deleteProperty(target.get(), name),
    defineProperty: (_, name, descriptor) => Reflect.defineProperty(target.get(), name, descriptor),
    has: (_, name) => Reflect.has(target.isActive() ? target.get() : placeholder, name),
    ownKeys: () => (target.isActive() ? Reflect.ownKeys(target.get()) : []),
    getOwnPropertyDescriptor(_, name) {
      const descriptor = target.isActive() ? Reflect.getOwnPropertyDescriptor(target.get(), name) : undefined;
      return descriptor && { ...descriptor, configurable: true };
    },
  });
}

function primitiveOf(target: ProxyTarget, description: string): unknown {
  // oxlint-disable-next-line typescript/no-base-to-string -- the bean's own conversion, whatever it is
  return target.isActive() ? String(target.get()) : description;
}

export function notProxyable(bean: PlannedBean, value: unknown): BeanwrightError {
  const links = pathFrom(bean.neededBy).map((step) => `, needed by ${step}`);
  return new BeanwrightError(
    'BEAN_NOT_PROXYABLE',
    `${bean.name}${links.join('')} is ${bean.scope}-scoped, but its factory gave ${value === null ? 'null' : `a value of type ${typeof value}`}, ` +
      'which no proxy can stand for. Return an object that holds the value.',
  );
}
