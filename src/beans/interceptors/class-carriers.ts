// Puts carriers in the place of the methods that are reached by a decorator on their class, or on a method they override.
import { lineageOf, type Class } from '../keys/key.js';
import { declarationsIn, nearestMetadata, ownDeclarations, type Metadata } from '../metadata/class-metadata.js';
import { sourceOf } from '../metadata/class-source.js';
import { likeMethod, publicMember, type Method } from '../metadata/member.js';
import { applicationLineageOf } from '../metadata/node-classes.js';
import { boundMethodOf, carrier, carryingGetter, replaceOwn } from './carrier.js';
import { carriedBy } from './method-site.js';

interface Defined {
  readonly prototype: object;
  readonly name: string;
  readonly descriptor: PropertyDescriptor;
  readonly method: Method;
}

/** The names that have been seen to, by prototype. What is there now may be a spy, or another decorator's wrapper. */
const done = new WeakMap<object, Set<string>>();

const prepared = new WeakMap<Class, boolean>();

/**
 * Whether a class or one of its superclasses declares an interceptor. If so, the methods that no decorator has seen, as
 * those of an undecorated subclass, get their carriers now.
 */
export function prepareClass(type: Class | undefined): boolean {
  if (type && !prepared.has(type)) {
    const intercepted = lineageOf(type).some((level) => ownDeclarations(level).some(({ bindings }) => bindings));
    prepared.set(type, intercepted);
    if (intercepted) carryMethods(type);
  }
  return (type && prepared.get(type)) ?? false;
}

/** `metadata` is given by a class decorator, which in standard mode runs before the class has it. */
export function carryMethods(type: Class, metadata?: Metadata): void {
  const decorated = new Set<string | symbol>();
  // Nearest first, as a walk up the prototypes meets them. That is the order in which Nest matches routes.
  let inherited: Defined[] = [];
  let wholeClass = false;
  for (const level of applicationLineageOf(type).toReversed()) {
    const given = level === type ? metadata : undefined;
    const bound = (given ? declarationsIn(given) : ownDeclarations(level)).filter(({ bindings }) => bindings);
    const own = new Set(bound.map(({ member }) => member?.name));
    const carry = (method: Defined): void =>
      install(level.prototype as object, method, given ?? nearestMetadata(level));
    wholeClass ||= own.has(undefined);
    const methods = [
      ...methodsOf(level).filter(({ name }) => !own.has(name)),
      ...inherited.filter(({ name }) => !Object.hasOwn(level.prototype as object, name)),
    ];
    inherited = [];
    for (const method of methods) {
      if (wholeClass || decorated.has(method.name)) carry(method);
      else inherited.push(method);
    }
    for (const name of own) if (name !== undefined) decorated.add(name);
  }
}

/** A superclass with no decorator may serve other classes too, so its methods get their carriers on `holder`. */
function install(holder: object, { prototype, name, descriptor, method }: Defined, metadata?: Metadata): void {
  const names = done.get(holder) ?? new Set();
  if (names.has(name) || carriedBy(method)) return;
  done.set(holder, names.add(name));
  const site = { member: publicMember('method', name, method), metadata, prototype };
  if (descriptor.get) {
    Reflect.defineProperty(holder, name, { ...descriptor, get: carryingGetter(site, descriptor) });
  } else {
    replaceOwn(holder, name, carrier(site, holder === prototype ? method : forwarding(prototype, name, method)));
  }
}

/** The method is read each time, so that a spy put on the superclass later on is seen. */
function forwarding(prototype: object, name: string, method: Method): Method {
  return likeMethod(function (...args) {
    return Reflect.apply(Reflect.get(prototype, name) as Method, this, args);
  }, method);
}

function methodsOf(type: Class): Defined[] {
  const prototype = type.prototype as object;
  return Object.entries(Object.getOwnPropertyDescriptors(prototype)).flatMap(([name, descriptor]) => {
    // A getter that the class has written itself is no method, and is not run to find out.
    const { get } = descriptor as { get?: () => unknown };
    const isMadeByDecorator = get && !sourceOf(type).includes(sourceOf(get));
    const method: unknown = isMadeByDecorator ? boundMethodOf(prototype, descriptor) : descriptor.value;
    const isMethod = typeof method === 'function' && name !== 'constructor';
    return isMethod ? [{ prototype, name, descriptor, method: method as Method }] : [];
  });
}
