import { queryOf, type Query } from '../../beans/keys/dependency.js';
import type { Instance } from '../../beans/keys/instance.js';
import type { Key } from '../../beans/keys/key.js';
import { aName, checkValue, listOf } from '../../errors/check-options.js';
import type { Lifetime } from './live-bean.js';

/** Who is looking a bean up, and will own it if it is dependent. */
export interface Requester {
  readonly lifetime: Lifetime;
  readonly member?: string;
}

export interface Lookups {
  get(query: Query, requester: Requester): unknown;
  resolve(query: Query, requester: Requester): Promise<unknown>;
  destroy(reference: unknown, requester: Requester): Promise<void>;
}

/** Implements `Instance`, which `lazy(…)` injects: it holds a query and looks the bean up on each call. */
export class LazyInstance<T> implements Instance<T> {
  readonly #lookups: Lookups;
  readonly #query: Query;
  readonly #requester: Requester;

  constructor(lookups: Lookups, query: Query, requester: Requester) {
    this.#lookups = lookups;
    this.#query = { ...query, lazy: false };
    this.#requester = requester;
  }

  get(): T {
    return this.#lookups.get(this.#query, this.#requester) as T;
  }

  resolve(): Promise<T> {
    return this.#lookups.resolve(this.#query, this.#requester) as Promise<T>;
  }

  select<U>(...args: (string | Key)[]): Instance<U> {
    const [first, ...rest] = args;
    const byKey = first !== undefined && typeof first !== 'string';
    const added = (byKey ? rest : args) as string[];
    checkValue('the qualifiers of select()', added, listOf(aName));
    const key = byKey ? queryOf(first).key : this.#query.key;
    return new LazyInstance(
      this.#lookups,
      { ...this.#query, key, qualifiers: [...this.#query.qualifiers, ...added] },
      this.#requester,
    );
  }

  destroy(bean: T): Promise<void> {
    return this.#lookups.destroy(bean, this.#requester);
  }
}
