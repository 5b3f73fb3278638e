import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { aName, checkValue, listOf } from '../../errors/check-options.js';
import { quoted } from '../../errors/wording.js';
import type { Instance } from './instance.js';
import { isKey, nameOf, type Key, type resolvesTo } from './key.js';

/** A dependency with its wrappers flattened. */
export interface Query {
  readonly key: Key;
  readonly qualifiers: readonly string[];
  readonly optional: boolean;
  readonly all: boolean;
  readonly lazy: boolean;
}

/** Stands for a value of type `T`: a token, a wrapped key, or an injection decorator such as `Config('port')`. */
export interface Resolvable<T> {
  readonly [resolvesTo]: T;
}

/** Anything that can be injected. `() => K` names a class that is declared later. */
export type Dependency<T = unknown> = Key<T> | Resolvable<T> | (() => Key<T> | Resolvable<T>);

/** The values that a list of dependencies resolves to. */
export type Resolved<D extends readonly Dependency[]> = {
  -readonly [I in keyof D]: D[I] extends Dependency<infer T> ? T : never;
};

/** What `optional`, `all`, `qualified` and `lazy` return: a dependency, and the change to make to its query. */
export class Wrapper<T> implements Resolvable<T> {
  declare readonly [resolvesTo]: T;
  readonly inner: Dependency;
  readonly wrap: (query: Query) => Query;

  constructor(inner: Dependency, wrap: (query: Query) => Query) {
    this.inner = inner;
    this.wrap = wrap;
  }
}

/** The bean, or `undefined` when nothing provides it. A field then keeps its initial value. */
export function optional<T>(dependency: Dependency<T>): Resolvable<T | undefined> {
  return new Wrapper(dependency, (query) => ({ ...query, optional: true }));
}

/** Every bean for a key, qualified or not, in the order listed. */
export function all<T>(dependency: Dependency<T>): Resolvable<T[]> {
  return new Wrapper(dependency, (query) => {
    if (!query.lazy) return { ...query, all: true };
    throw new BeanwrightError('BEAN_INVALID', `all() cannot wrap lazy(). Write lazy(all(${nameOf(query.key)})).`);
  });
}

/** The bean that has all these qualifiers. */
export function qualified<T>(dependency: Dependency<T>, ...qualifiers: [string, ...string[]]): Resolvable<T> {
  checkValue('the qualifiers of qualified()', qualifiers, listOf(aName));
  return new Wrapper(dependency, (query) => ({ ...query, qualifiers: [...query.qualifiers, ...qualifiers] }));
}

/** An `Instance`, which finds the bean at call time. It also breaks a cycle. */
export function lazy<T>(dependency: Dependency<T>): Resolvable<Instance<T>> {
  return new Wrapper(dependency, (query) => ({ ...query, lazy: true }));
}

const noQualifiers: readonly string[] = [];

export function plainQuery(key: Key): Query {
  return { key, qualifiers: noQualifiers, optional: false, all: false, lazy: false };
}

export function queryOf(dependency: Dependency): Query {
  if (isKey(dependency)) return plainQuery(dependency);
  if (dependency instanceof Wrapper) return dependency.wrap(queryOf(dependency.inner));
  if (typeof dependency === 'function' && dependency.length === 0) return queryOf(follow(dependency));
  throw new BeanwrightError('BEAN_INVALID', whyNoKey(dependency));
}

function whyNoKey(value: unknown): string {
  if (value === undefined)
    return 'a key is undefined\nThis usually comes from a circular import. Write () => TheKey to read it later.';
  if (typeof value !== 'function')
    return `a value of type ${typeof value} is not a key\nUse a class, or a token made by token(name).`;
  return 'a function is not a key\nAn injection decorator such as Config(…) can go in an `inject` list, but cannot be wrapped or looked up.';
}

function follow(reference: () => Dependency): Dependency {
  try {
    return reference();
  } catch (cause) {
    throw new BeanwrightError('BEAN_INVALID', `a forward reference cannot be read: ${messageOf(cause)}`, { cause });
  }
}

/** The key and its qualifiers, as a message shows them. */
export function describeQuery({ key, qualifiers }: Pick<Query, 'key' | 'qualifiers'>): string {
  return qualifiers.length === 0 ? nameOf(key) : `${nameOf(key)} qualified ${quoted(qualifiers)}`;
}
