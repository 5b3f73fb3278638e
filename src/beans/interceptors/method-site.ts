import type { Metadata } from '../metadata/class-metadata.js';
import type { Member, Method } from '../metadata/member.js';

/** Where a method was declared. With the class of the object that it is called on, that decides its interceptors. */
export interface MethodSite {
  readonly member: Member;
  /** That of the class whose decorator reached it. It is all that a mixin's copy of the method knows of that class. */
  readonly metadata: Metadata | undefined;
  /** The prototype that defines it. A standard decorator is not told. */
  readonly prototype?: object;
  /** Whether its body is another decorator's wrapper, with a carrier of the same method inside. */
  readonly stacked?: boolean;
  /** Whether it gets only the bindings that guard it. A transaction would make it return a promise. */
  readonly guardsOnly?: boolean;
}

/** What a carrier stands for. */
export interface Carried {
  readonly site: MethodSite;
  readonly body: Method;
}

/** By carrier. */
export const carriers = new WeakMap<object, Carried>();

export function carriedBy(method: unknown): Carried | undefined {
  return carriers.get(method as object);
}

/** `null` for a method that is called on no object. */
export function prototypeOf(target: unknown): object | null {
  return typeof target === 'object' && target !== null ? Reflect.getPrototypeOf(target) : null;
}
