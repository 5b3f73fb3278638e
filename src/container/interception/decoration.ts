import type { Method } from '../../beans/metadata/member.js';

/** One object made of a decorator and the bean it wraps: whatever the decorator lacks falls through. */
export function decorated(decorator: object, delegate: object): object {
  const holderOf = (name: string | symbol): object =>
    name in decorator && !(name in Object.prototype) ? decorator : delegate;
  return new Proxy(Object.create(null) as object, {
    get(_, name) {
      const holder = holderOf(name);
      const value: unknown = Reflect.get(holder, name);
      if (typeof value !== 'function' || name === 'constructor') return value;
      // The method keeps its own properties, and gets the receiver that its #private fields need.
      return new Proxy(value as Method, { apply: (method, _receiver, args) => Reflect.apply(method, holder, args) });
    },
    set: (_, name, value) => Reflect.set(holderOf(name), name, value),
    has: (_, name) => name in decorator || name in delegate,
    ownKeys: () => Reflect.ownKeys(delegate),
    getPrototypeOf: () => Reflect.getPrototypeOf(delegate),
    getOwnPropertyDescriptor(_, name) {
      const descriptor = Reflect.getOwnPropertyDescriptor(delegate, name);
      return descriptor && { ...descriptor, configurable: true };
    },
  });
}
