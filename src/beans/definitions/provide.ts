import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aFunction, anything, checkOptions, checkValue, type Rule } from '../../errors/check-options.js';
import type { Dependency, Resolved } from '../keys/dependency.js';
import { aClass, isKey, nameOf, type Class, type Key } from '../keys/key.js';
import { beanOptionRules, type FactoryOptions } from './bean-options.js';
import { defineClass } from './class-definition.js';
import { Definition } from './definition.js';
import { isProxied } from './scope.js';

/** A proxy can stand only for an object. */
export type ScopeFor<T> = [T] extends [
  string | number | boolean | bigint | symbol | null | undefined | ((...args: never[]) => unknown),
]
  ? { readonly scope?: 'application' | 'dependent' }
  : unknown;

type Source<T, D extends readonly Dependency[]> =
  | { readonly value: T; readonly class?: never; readonly factory?: never; readonly inject?: never }
  | { readonly factory: (...args: Resolved<D>) => T | Promise<T>; readonly inject?: D; readonly class?: never }
  | { readonly class: new (...args: Resolved<D>) => T; readonly inject: D; readonly factory?: never }
  | { readonly class: new (...args: never[]) => T; readonly inject?: undefined; readonly factory?: never };

export const factoryOptionRules: Readonly<Record<string, Rule>> = { ...beanOptionRules, dispose: aFunction };

const aKey: Rule = { expected: 'a class or a token (if it is undefined, look for a circular import)', accepts: isKey };
const rules = { value: anything, class: aClass, factory: aFunction, ...factoryOptionRules };

/**
 * Defines a bean with no decorators, from a `value`, a `class` or a `factory`. The factory may be async.
 *
 * @example
 * provide(Mailer, { inject: [Config('smtp.url')], factory: connect, dispose: (mailer) => mailer.close() });
 */
export function provide<T, const D extends readonly Dependency[] = []>(
  key: Key<T>,
  options: Source<NoInfer<T>, D> & Omit<FactoryOptions<NoInfer<T>>, 'inject'> & ScopeFor<NoInfer<T>>,
): Definition<T> {
  checkValue('the first argument of provide()', key, aKey);
  const name = nameOf(key);
  checkOptions(`provide(${name})`, options, rules);
  const entries = Object.entries(options).filter(([option, value]) => value !== undefined || option === 'value');
  const { value, class: type, ...given } = Object.fromEntries(entries) as FactoryOptions & { value?: T; class?: Class };
  if (entries.filter(([option]) => ['value', 'class', 'factory'].includes(option)).length !== 1) {
    throw new BeanwrightError('INVALID_OPTION', `provide(${name}) needs exactly one of value, class and factory.`);
  }
  if (type) return defineClass(type, { ...given, key }) as Definition<T>;
  const definition = new Definition<T>({ ...given, name, key, constant: 'factory' in given ? undefined : { value } });
  if (isProxied(definition.scope) && definition.parts.constant && (typeof value !== 'object' || value === null)) {
    definition.addFlaws(
      `is a ${definition.scope}-scoped ${typeof value}, which no proxy can stand for\nWrap it in an object.`,
    );
  }
  return definition;
}

/** Like `provide` with a factory, for the library's own plumbing: it is left out unless something injects it. */
export function provideAuxiliary<T, const D extends readonly Dependency[] = []>(
  key: Key<T>,
  options: FactoryOptions<NoInfer<T>> & {
    readonly name?: string;
    readonly inject?: D;
    readonly factory: (...args: Resolved<D>) => NoInfer<T> | Promise<NoInfer<T>>;
  },
): Definition<T> {
  return new Definition({ name: nameOf(key), ...options, key, auxiliary: true });
}
