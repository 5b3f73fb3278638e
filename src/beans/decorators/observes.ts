import { BeanwrightError } from '../../errors/beanwright-error.js';
import { checkOptions } from '../../errors/check-options.js';
import { observerRules, type ObserverOptions } from '../definitions/observer-options.js';
import type { Dependency, Resolved } from '../keys/dependency.js';
import type { Class } from '../keys/key.js';
import { decorator } from '../metadata/declarations.js';
import type { MethodDecorator } from './decorator-types.js';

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
  checkOptions('@Observes', options, observerRules);
  if (options.async && options.during) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      '@Observes cannot be both async and deferred, as an async observer has no transaction. ' +
        'Call fireAsync from an afterCommit observer.',
    );
  }
  if (options.durable && (options.async || options.during || options.ifExists)) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      '@Observes cannot combine `durable` with `async`, `during` or `ifExists`, as a durable observer runs after the ' +
        'commit, in a request of its own. Keep `durable` alone.',
    );
  }
  return decorator({ decorator: 'Observes', args, on: ['method'], observes: { type, options } });
}
