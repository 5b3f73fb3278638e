import type { Query } from '../../beans/keys/dependency.js';
import type { Key } from '../../beans/keys/key.js';

/** A map whose keys are a bean's key with its qualifiers. It keeps no class or token alive. */
export class QueryMap<V> {
  readonly #byKey = new WeakMap<Key, Map<string, V>>();

  get(query: Query, variant = ''): V | undefined {
    return this.#byKey.get(query.key)?.get(signatureOf(query, variant));
  }

  /** The value for the query, which `make` supplies the first time. */
  remember(query: Query, make: () => V, variant = ''): V {
    const known = this.get(query, variant);
    if (known !== undefined) return known;
    const value = make();
    this.#byKey.set(
      query.key,
      (this.#byKey.get(query.key) ?? new Map<string, V>()).set(signatureOf(query, variant), value),
    );
    return value;
  }
}

function signatureOf({ qualifiers, lazy, all }: Query, variant: string): string {
  // `all(K)` holds the one mock of K, but an `Instance` of a list is not an `Instance` of a bean.
  return JSON.stringify([variant, lazy, lazy && all, ...qualifiers.toSorted()]);
}
