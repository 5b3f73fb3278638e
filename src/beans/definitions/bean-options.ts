import { aBoolean, aList, aName, aNumber, anything, either, listOf, type Rule } from '../../errors/check-options.js';
import type { Dependency } from '../keys/dependency.js';
import type { Key } from '../keys/key.js';

/** A built-in scope, or the qualifier of a `Scope` bean of your own. */
export type ScopeName =
  | 'application'
  | 'dependent'
  | 'request'
  | 'transaction'
  | 'session'
  | 'conversation'
  | 'view'
  | (string & {});

/** The options that `@Bean`, `provide` and `@Produces` share. */
export interface BeanOptions {
  /** How long an instance lives. The default is `'application'`. */
  readonly scope?: ScopeName;
  /** Further keys that the bean answers to. */
  readonly provides?: Key | readonly Key[];
  /** A qualified bean is injected only where it is asked for by qualifier, unless it also lists `'default'`. */
  readonly qualifiers?: readonly string[];
  /** The bean exists only while one of these profiles is active. `'!name'` means "while it is not". */
  readonly profile?: string | readonly string[];
  /** Wins over ordinary beans. A number is a priority, and the highest wins. */
  readonly alternative?: boolean | number;
  /** Counts only when there is no other bean. A number is a priority, and the highest wins. */
  readonly fallback?: boolean | number;
  /** Wraps every bean of this key. Injecting the same key gives the bean that is being wrapped. */
  readonly decorates?: Dependency;
  /** The order of decorators: the lowest is called first. The default is 0; below that they precede the interceptors. */
  readonly priority?: number;
  /** Beans that must be ready before this one, and outlive it. */
  readonly dependsOn?: readonly Dependency[];
}

export interface FactoryOptions<T = never> extends BeanOptions {
  /** The arguments of the factory or constructor. */
  readonly inject?: readonly Dependency[];
  /** Runs, and is awaited, when the bean's scope ends. */
  readonly dispose?: (instance: T) => unknown;
}

export const beanOptionRules: Readonly<Record<string, Rule>> = {
  scope: aName,
  // Keys are checked in the plan, where an undefined one can be reported with its path.
  provides: anything,
  qualifiers: listOf(aName),
  profile: either(aName, listOf(aName)),
  alternative: either(aBoolean, aNumber),
  fallback: either(aBoolean, aNumber),
  decorates: anything,
  priority: aNumber,
  dependsOn: aList,
  inject: aList,
};
