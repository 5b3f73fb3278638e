// `overrideProvider` changes a provider of ours before anything is built. The beans that inject it have to follow.
import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { nameOf, type Class } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Plan } from '../plan/plan.js';
import type { NestModule, Wrapper } from './nest-internals.js';

/** The provider through which Nest gets one bean. */
export interface BeanProvider {
  readonly provide: Class;
  readonly useFactory: unknown;
}

/** What takes the place of each bean that a test has given a value, so that the real one is never built. */
export function overridesIn(module: NestModule, providers: readonly BeanProvider[], plan: Plan): Definition[] {
  return providers.flatMap(({ provide: type, useFactory }) => {
    const wrapper = module.providers.get(type) as Wrapper;
    if (wrapper.metatype === useFactory || plan.registry.index.all(type).length === 0) return [];
    if (!wrapper.metatype) return provide(type, { value: wrapper.instance });
    // Nest builds a class or calls a factory only later, and perhaps with beans as its arguments.
    const consumer = plan.beans.find(({ wires }) => wires.some(({ query }) => query.key === type));
    if (!consumer) return [];
    throw new BeanwrightError(
      'INVALID_OPTION',
      `${nameOf(type)} is overridden with a class or a factory, but the bean ${consumer.name} would still get the ` +
        `real one. Write overrideProvider(${nameOf(type)}).useValue(…).`,
    );
  });
}
