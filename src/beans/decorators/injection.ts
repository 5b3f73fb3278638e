import type { Definition } from '../definitions/definition.js';
import type { InterceptorOptions } from '../interceptors/interceptor.js';
import type { Dependency, Resolvable } from '../keys/dependency.js';
import type { Class, Key } from '../keys/key.js';
import { decorator } from '../metadata/declarations.js';
import type { FieldDecorator } from './decorator-types.js';

/** A field or setter decorator, which also serves as an entry of an `inject` list. */
export type Injection<T> = FieldDecorator<T> & Resolvable<T>;

/** A configured value and where it came from. */
export interface Setting {
  readonly value: unknown;
  /** Such as `the environment variable PORT` or `.env, line 3`. */
  readonly source: string;
}

/** What an injection decorator may know while the application is validated. Nothing is built yet. */
export interface InjectionSite {
  /** The consumer's name, class and scope. */
  readonly bean: { readonly name: string; readonly type: Class | undefined; readonly scope: string };
  readonly member: string | undefined;
  setting(key: string): Setting | undefined;
  resource(name: string): Setting | undefined;
  /** The listed beans that answer to a key; with no key, all of them. */
  beans<T>(key?: Key<T>): readonly Definition<T>[];
  /** Adds an interceptor to every method of the consumer. */
  intercept(options: InterceptorOptions): void;
}

export type Binder<T = unknown> = (site: InjectionSite) => Dependency<T> | Definition<T>;

export interface InjectionCall {
  readonly name: string;
  readonly args: readonly unknown[];
  readonly bind: Binder;
}

const calls = new WeakMap<object, InjectionCall>();

/**
 * Makes an injection decorator. `bind` runs during validation, and returns the dependency to inject, or a `provide`
 * definition that is built for this injection point alone. What it throws becomes a boot fault.
 *
 * @example
 * const Log = (): Injection<Logger> =>
 *   defineInjection('Log', [], (site) => provide(Logger, { value: root.child({ bean: site.bean.name }) }));
 */
export function defineInjection<T>(name: string, args: readonly unknown[], bind: Binder<T>): Injection<T> {
  const binding = {} as Dependency;
  const injection = decorator<Injection<T>>({ decorator: name, args, on: ['field', 'setter'], inject: binding });
  const call = { name, args, bind };
  calls.set(binding, call).set(injection, call);
  return injection;
}

/** The call that made an injection decorator, if `dependency` is one. */
export function callOf(dependency: Dependency): InjectionCall | undefined {
  return calls.get(dependency);
}

/**
 * Injects a field (`#private` too) or a setter, after the constructor and before `@PostConstruct`.
 *
 * @example
 * @Inject(Mailer) private mailer!: Mailer;
 */
export function Inject<T>(dependency: Dependency<T>): FieldDecorator<T> {
  // An undefined key, as a circular import gives, must reach the plan and become a fault there.
  const inject = dependency ?? (() => dependency);
  return decorator({ decorator: 'Inject', args: [dependency], on: ['field', 'setter'], inject });
}
