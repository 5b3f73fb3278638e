import { checkOptions } from '../../errors/check-options.js';
import type { FactoryOptions } from '../definitions/bean-options.js';
import { factoryOptionRules, type ScopeFor } from '../definitions/provide.js';
import type { Dependency, Resolved } from '../keys/dependency.js';
import type { Key } from '../keys/key.js';
import { decorator } from '../metadata/declarations.js';
import type { MethodDecorator } from './decorator-types.js';

/**
 * Makes a method's result a bean: the method form of `provide` with a factory. The method may be `async` or `static`.
 *
 * @example
 * @Produces(Cache, { inject: [Config('cache.url')], dispose: (cache) => cache.quit() })
 * async cache(url: string) { return connect(url); }
 */
export function Produces<T, const D extends readonly Dependency[] = []>(
  ...args: [key: Key<T>, options?: FactoryOptions<NoInfer<T>> & ScopeFor<NoInfer<T>> & { readonly inject?: D }]
): MethodDecorator<(...args: Resolved<D>) => T | Promise<T>> {
  const [key, options = {}] = args;
  checkOptions('@Produces', options, factoryOptionRules);
  return decorator({ decorator: 'Produces', args, on: ['method', 'static method'], produces: { key, options } });
}
