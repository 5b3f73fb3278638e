// Puts carriers in the place of the functions that an object holds in fields. A decorator cannot, unless it is a standard
// one on the field itself: the compiler tells no other when a field gets its value.
import { lineageOf, type Class } from '../keys/key.js';
import { nearestMetadata, ownDeclarations } from '../metadata/class-metadata.js';
import { classBehindProxy, sourceOf, sourceWithout } from '../metadata/class-source.js';
import { copyReflectedMetadata, isAsync, ownMethodsOf, publicMember, type Method } from '../metadata/member.js';
import { carrier, replaceOwn } from './carrier.js';
import { prepareClass } from './class-carriers.js';
import { isGuard } from './interceptor.js';
import { carriedBy, type MethodSite } from './method-site.js';

interface FieldSite extends MethodSite {
  /** Whether the constructor passes the function on, before its carrier can take its place. */
  readonly escapes?: boolean;
}

/** By class, then by the name and text of the function. `undefined` stands for a function that gets no carrier. */
const sites = new WeakMap<Class, Map<string, FieldSite | undefined>>();

/**
 * Carries the fields that are decorated, and under a decorator such as `@Stateless` the async functions that are written
 * in the class; under a guard, the other ones too. Returns the names of those that the constructor has passed on, or frozen, without their carrier.
 */
export function carryFields(instance: object, type: Class): string[] {
  const escaped: string[] = [];
  for (const name of Object.keys(instance)) {
    const value: unknown = Object.getOwnPropertyDescriptor(instance, name)?.value;
    if (typeof value !== 'function') continue;
    const carried = carriedBy(value);
    const site = carried?.site ?? siteOf(instance, type, name, value as Method);
    if (!site) continue;
    const isCarried = carried ?? replaceOwn(instance, name, carrier(site, value as Method, instance));
    if (!isCarried || (site as FieldSite).escapes) escaped.push(name);
  }
  return escaped;
}

/**
 * What a class decorator returns so that `new` carries the async fields too: a proxy of the class, if its text shows such
 * a field. A proxy cannot reach static `#private` members, so a class that has those is left as it is.
 */
export function carryingFieldsOnNew(type: Class, isGuarded: boolean): Class | undefined {
  const source = sourceWithout(type, functionsOf(type.prototype as object));
  const hasAsyncField = /[=,(]\s*async\s*(\(|function\b|[\w$]+\s*=>)/.test(source);
  const hasField = hasAsyncField || (isGuarded && /[=,(]\s*(function\b|([\w$]+|\([^()]*\))\s*=>)/.test(source));
  if (!hasField || /\bstatic\s+(\w+\s+)?#/.test(source) || classBehindProxy.has(type)) return undefined;
  if (isGraphqlResolver(type)) return undefined;
  // Not before it is used, since whoever applied the decorator may have dropped the proxy.
  const becomeConstructor = (): void => {
    if (type.prototype.constructor === type) replaceOwn(type.prototype as object, 'constructor', proxy);
  };
  const proxy: Class = new Proxy(type, {
    get(_, name, receiver) {
      // Nest finds the metadata of a request-scoped class through the prototype, before there is an instance.
      if (name === 'prototype') becomeConstructor();
      return Reflect.get(type, name, receiver) as unknown;
    },
    construct(_, args, newTarget) {
      becomeConstructor();
      prepareClass(newTarget as Class);
      const instance = Reflect.construct(type, args, newTarget) as object;
      carryFields(instance, proxy);
      return instance;
    },
  });
  classBehindProxy.set(proxy, type);
  // Nest keeps what it knows of a method's parameters on the class, under the name of the method.
  for (const name of [undefined, ...Reflect.ownKeys(type.prototype as object)])
    copyReflectedMetadata(type, proxy, name);
  return proxy;
}

/** Nest's GraphQL decorators remember the class itself, and would not know its proxy. Adoption carries its fields. */
function isGraphqlResolver(type: Class): boolean {
  const { getMetadataKeys } = Reflect as { getMetadataKeys?: (method: unknown) => unknown[] };
  return lineageOf(type)
    .flatMap((level) => ownMethodsOf(level.prototype as object))
    .some(({ declared }) => getMetadataKeys?.(declared).some((key) => String(key).startsWith('graphql:')));
}

function siteOf(instance: object, type: Class, name: string, value: Method): FieldSite | undefined {
  const known = sites.get(type) ?? new Map<string, FieldSite | undefined>();
  const key = `${name} ${value.name} ${sourceOf(value)}`;
  if (!known.has(key)) sites.set(type, known.set(key, findSite(instance, type, name, value)));
  return known.get(key);
}

function findSite(instance: object, type: Class, name: string, value: Method): FieldSite | undefined {
  // A binding decorator may have bound the method before the class's decorator gave that its carrier.
  const bound =
    value.name === `bound ${name}` ? carriedBy(Reflect.get(type.prototype, name, instance))?.site : undefined;
  if (bound) return { ...bound, stacked: true };
  const lineage = lineageOf(type);
  const declaring = lineage.find((level) =>
    ownDeclarations(level).some(({ member, bindings }) => bindings && member?.kind === 'field' && member.name === name),
  );
  const writing = lineage.find((level) => sourceOf(level).includes(sourceOf(value)));
  const onClass = lineage.flatMap(ownDeclarations).flatMap(({ member, bindings = [] }) => (member ? [] : bindings));
  const guardsOnly = !declaring && !isAsync(value);
  const isReached = guardsOnly
    ? onClass.some(isGuard) && !/^class\b/.test(sourceOf(value))
    : onClass.some(({ carried }) => carried);
  const level = declaring ?? (isReached ? writing : undefined);
  if (!level) return undefined;
  const passedOn = new RegExp(String.raw`\bthis\.${name.replaceAll(/\W/g, '\\$&')}(?![\w$]|\s*(\(|=[^=]))`);
  const escapes = lineage.some((each) =>
    passedOn.test(sourceWithout(each, [...functionsOf(each.prototype as object), ...functionsOf(instance)])),
  );
  const member = publicMember(declaring ? 'field' : 'method', name, value);
  return {
    member,
    metadata: nearestMetadata(type),
    prototype: level.prototype as object,
    stacked: !writing,
    guardsOnly,
    escapes,
  };
}

/** Its own methods, accessors and function fields, as they were written. */
function functionsOf(holder: object): unknown[] {
  return Reflect.ownKeys(holder)
    .filter((name) => name !== 'constructor')
    .flatMap((name) => Object.values(Object.getOwnPropertyDescriptor(holder, name) ?? {}) as unknown[])
    .map((value) => carriedBy(value)?.body ?? value);
}
