import { checkOptions } from '../../errors/check-options.js';
import { beanOptionRules, type BeanOptions } from '../definitions/bean-options.js';
import type { Dependency, Resolved } from '../keys/dependency.js';
import type { Key } from '../keys/key.js';
import { decorator, parenthesesOptional } from '../metadata/declarations.js';

/** The type that a bean must have to answer to all these keys. */
export type Provided<P> = P extends readonly [Key<infer T>, ...infer Rest]
  ? T & Provided<Rest>
  : P extends Key<infer T>
    ? T
    : unknown;

type BeanClassDecorator<Args extends readonly unknown[], T> = (
  type: new (...args: Args) => T,
  context?: { readonly kind: 'class' },
) => void;

/** A class decorator that checks the class against `inject` and `provides` at compile time. */
export interface BeanDecorator<Extra = unknown> {
  (type: new () => unknown, context?: { readonly kind: 'class' }): void;
  <const D extends readonly Dependency[] = [], const P extends Key | readonly Key[] = []>(
    options?: BeanOptions & Extra & { readonly inject?: D; readonly provides?: P },
  ): BeanClassDecorator<Resolved<NoInfer<D>>, Provided<NoInfer<P>>>;
}

/**
 * Makes a class a bean, injectable as itself, its superclasses and what `provides` lists. `inject` lists the
 * constructor's arguments.
 *
 * @example
 * @Bean({ provides: [Mailer], inject: [Clock] })
 * class SmtpMailer { constructor(private readonly clock: Clock) {} }
 */
export const Bean: BeanDecorator = parenthesesOptional((...args: [BeanOptions?]) => {
  const [options = {}] = args;
  checkOptions('@Bean', options, beanOptionRules);
  return decorator({ decorator: 'Bean', args, on: ['class'], bean: options });
});
