import type { Key } from './key.js';

/**
 * What `lazy(K)` injects: a bean that is looked up when it is asked for.
 *
 * @example
 * class Checkout {
 *   @Inject(lazy(Gateway)) gateways!: Instance<Gateway>;
 *   pay(method: string) { return this.gateways.select(method).get().charge(); }
 * }
 */
export interface Instance<T> {
  /** The bean. A dependent one is new each time, and lives until `destroy` or the end of the bean that asked. */
  get(): T;
  /** Like `get`, for a bean whose creation has to be awaited. */
  resolve(): Promise<T>;
  /** Narrows the choice to the beans with all these qualifiers. */
  select(...qualifiers: string[]): Instance<T>;
  /** Narrows the choice to one implementation. */
  select<U extends T>(key: Key<U>, ...qualifiers: string[]): Instance<U>;
  /** Ends a dependent bean got from here, or the current instance behind a scope's proxy. */
  destroy(bean: T): Promise<void>;
}
