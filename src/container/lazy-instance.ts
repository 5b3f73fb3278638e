import { queryOf, type Query } from '../beans/dependency.js';
import type { Instance } from '../beans/instance.js';
import type { Key } from '../beans/key.js';
import { aName, checkValue, listOf } from '../errors/check-options.js';
import type { Lifetime } from './live-bean.js';

/** Who is looking a bean up, and will own it if it is dependent. */
export interface Asker {
  readonly lifetime: Lifetime;
  readonly member?: string;
}

export interface Lookups {
  get(query: Query, asker: Asker): unknown;
  resolve(query: Query, asker: Asker): Promise<unknown>;
  destroy(reference: unknown, asker: Asker): Promise<void>;
}

export class LazyInstance<T> implements Instance<T> {
  readonly #lookups: Lookups;
  readonly #query: Query;
  readonly #asker: Asker;

  constructor(lookups: Lookups, query: Query, asker: Asker) {
    this.#lookups = lookups;
    this.#query = { ...query, lazy: false };
    this.#asker = asker;
  }

  get(): T {
    return this.#lookups.get(this.#query, this.#asker) as T;
  }

  resolve(): Promise<T> {
    return this.#lookups.resolve(this.#query, this.#asker) as Promise<T>;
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
      this.#asker,
    );
  }

  destroy(bean: T): Promise<void> {
    return this.#lookups.destroy(bean, this.#asker);
  }
}
