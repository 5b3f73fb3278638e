import { aBoolean, aList, aName, aNumber, listOf, oneOf, type Rule } from '../../errors/check-options.js';
import type { Dependency } from '../keys/dependency.js';

const phases = ['beforeCommit', 'afterCommit', 'afterRollback', 'afterCompletion'] as const;

export type TransactionPhase = (typeof phases)[number];

export interface ObserverOptions {
  /** Waits for this phase of the current transaction. With no transaction, the observer runs at once. */
  readonly during?: TransactionPhase;
  /** Receives `fireAsync` in place of `fire`. */
  readonly async?: boolean;
  /** The lowest runs first. The default is 2500. */
  readonly priority?: number;
  /** Sees only events fired with all these qualifiers. `['default']` sees only unqualified ones. */
  readonly qualifiers?: readonly string[];
  /** Is skipped, rather than created, when the bean has no instance in its scope. */
  readonly ifExists?: boolean;
  /** Further arguments, after the event. */
  readonly inject?: readonly Dependency[];
}

export const observerRules: Readonly<Record<keyof ObserverOptions, Rule>> = {
  during: oneOf(...phases),
  async: aBoolean,
  priority: aNumber,
  qualifiers: listOf(aName),
  ifExists: aBoolean,
  inject: aList,
};
