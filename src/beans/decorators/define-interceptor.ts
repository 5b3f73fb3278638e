import { aName, aNumber, anything, checkOptions, checkValue } from '../../errors/check-options.js';
import type { Binding, InterceptorOptions } from '../interceptors/interceptor.js';
import { decorator } from '../metadata/declarations.js';
import type { ClassOrMethodDecorator } from './decorator-types.js';

const rules = { name: anything, interceptor: anything, priority: aNumber, options: anything };

/**
 * Makes a decorator, for a class or a method, that routes calls through an interceptor bean.
 *
 * @example
 * const Timed = (limitMs: number) => defineInterceptor({ name: 'Timed', interceptor: Stopwatch, options: limitMs });
 */
export function defineInterceptor<Options>(options: InterceptorOptions<Options>): ClassOrMethodDecorator {
  checkOptions('defineInterceptor()', options, rules);
  checkValue('the option "name" of defineInterceptor()', options.name, aName);
  return bindingDecorator(options, options.options === undefined ? [] : [options.options]);
}

export function bindingDecorator(binding: Binding, args: readonly unknown[]): ClassOrMethodDecorator {
  return decorator({ decorator: binding.name, args, on: ['class', 'method', 'field'], bindings: [binding] });
}
