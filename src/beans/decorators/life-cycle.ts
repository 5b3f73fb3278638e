import { decorator, parenthesesOptional } from '../metadata/declarations.js';
import type { MethodDecorator } from './decorator-types.js';

type HookDecorator = MethodDecorator<() => unknown> & (() => MethodDecorator<() => unknown>);

/** Runs once the bean is injected, superclasses first. It is awaited, and its failure fails the creation. */
export const PostConstruct: HookDecorator = parenthesesOptional(() =>
  decorator({ decorator: 'PostConstruct', on: ['method'], hook: 'postConstruct' }),
);

/** Runs when the bean's scope ends, while its dependencies still live. It is awaited, and its failure is logged. */
export const PreDestroy: HookDecorator = parenthesesOptional(() =>
  decorator({ decorator: 'PreDestroy', on: ['method'], hook: 'preDestroy' }),
);
