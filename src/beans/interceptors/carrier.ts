import { copyReflectedMetadata, likeMethod, type Method } from '../metadata/member.js';
import { runBare } from './bare-call.js';
import { carriers, type MethodSite } from './method-site.js';
import { runnerFor } from './owners.js';

/**
 * Makes the function that takes the place of a decorated method. Whatever it is bound to, copied to or reached through,
 * it finds its container when it is called. `boundTo` is the object of a function that ignores `this`.
 */
export function carrier(site: MethodSite, body: Method, boundTo?: object): Method {
  const carried = { site, body };
  // Written as a method, so that like the original it is no constructor.
  const { carry } = {
    carry(this: unknown, ...args: unknown[]): unknown {
      const target = boundTo ?? this;
      const runner = runnerFor(target);
      return runner ? runner.run(carried, target, args) : runBare(carried, target, args);
    },
  } as { carry: Method };
  carriers.set(carry, carried);
  copyReflectedMetadata(body, carry);
  return likeMethod(carry, body);
}

/** The method behind an accessor that a binding decorator has made of it, if that is what `descriptor` is. */
export function boundMethodOf(prototype: object, descriptor: Accessor): Method | undefined {
  try {
    // Such a getter stores its result on the object that it is read from, so it is given one to throw away.
    const value = descriptor.get?.call(Object.create(prototype));
    return typeof value === 'function' && value.name.startsWith('bound ') ? (value as Method) : undefined;
  } catch {
    return undefined;
  }
}

/** The getter to take the place of a binding decorator's: it gives a carrier for what that one gives. */
export function carryingGetter(site: MethodSite, { get }: Accessor): () => unknown {
  const { name } = site.member;
  const known = new WeakMap<Method, Method>();
  return function (this: object) {
    const hadOwn = Object.hasOwn(this, name);
    const body = get?.call(this) as Method;
    if (typeof body !== 'function') return body;
    if (!known.has(body)) known.set(body, carrier(site, body, body.name.startsWith('bound ') ? this : undefined));
    if (!hadOwn && Object.hasOwn(this, name)) replaceOwn(this, name, known.get(body));
    return known.get(body);
  };
}

/** Gives an object its own property, past any setter. One that it has already stays as enumerable as it was. */
export function replaceOwn(target: object, name: string | symbol, value: unknown): boolean {
  return Reflect.defineProperty(target, name, { value, configurable: true, writable: true });
}

interface Accessor {
  readonly get?: (this: unknown) => unknown;
}
