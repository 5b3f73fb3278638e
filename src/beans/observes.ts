import { BeanwrightError } from '../errors/beanwright-error.js';
import { aBoolean, aList, aName, aNumber, checkOptions, listOf, oneOf } from '../errors/check-options.js';
import { decorator } from './declarations.js';
import type { MethodDecorator } from './decorator-types.js';
import type { Dependency, Resolved } from './dependency.js';
import type { Class } from './key.js';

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

const rules = {
  during: oneOf(...phases),
  async: aBoolean,
  priority: aNumber,
  qualifiers: listOf(aName),
  ifExists: aBoolean,
  inject: aList,
};

/**
 * Calls the method with each event that is an instance of `type`.
 *
 * @example
 * @Observes(OrderPlaced, { during: 'afterCommit' })
 * async confirm(event: OrderPlaced) { await this.mailer.send(event.email, 'Thank you'); }
 */
export function Observes<E, const D extends readonly Dependency[] = []>(
  ...args: [type: Class<E> | (() => Class<E>), options?: ObserverOptions & { readonly inject?: D }]
): MethodDecorator<(event: E, ...injected: Resolved<D>) => unknown> {
  const [type, options = {}] = args;
  checkOptions('@Observes', options, rules);
  if (options.async && options.during) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      '@Observes cannot be both async and deferred, as an async observer has no transaction. ' +
        'Call fireAsync from an afterCommit observer.',
    );
  }
  return decorator({ decorator: 'Observes', args, on: ['method'], observes: { type, options } });
}
