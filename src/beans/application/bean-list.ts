import { BeanwrightError } from '../../errors/beanwright-error.js';
import { definitionOf, isBeanClass } from '../definitions/class-definition.js';
import { Definition } from '../definitions/definition.js';
import { isClass, Token } from '../keys/key.js';
import type { Beans } from './app.js';

/** Flattens a list of beans into definitions, each once. An entry that is no bean goes to `refuse`. */
export function definitionsIn(beans: readonly Beans[], refuse: (error: BeanwrightError) => void): Definition[] {
  const found = new Set<Definition>();
  const visit = (entry: unknown): void => {
    if (isClass(entry)) found.add(definitionOf(entry));
    else if (entry instanceof Definition) found.add(entry);
    else if (Array.isArray(entry)) entry.forEach(visit);
    else if (isNamespace(entry)) exportedBeans(entry).forEach(visit);
    else refuse(notABean(entry));
  };
  visit(beans);
  return [...found];
}

/** The decorated classes and definitions that a module exports, alone or in lists. */
export function exportedBeans(namespace: object): Beans[] {
  return Object.values(namespace).filter(isBean);
}

function isBean(value: unknown): value is Beans {
  if (Array.isArray(value)) return value.length > 0 && value.every(isBean);
  return value instanceof Definition || (isClass(value) && isBeanClass(value));
}

function isNamespace(entry: unknown): entry is object {
  if (typeof entry !== 'object' || entry === null) return false;
  return Object.prototype.toString.call(entry) === '[object Module]' || exportedBeans(entry).length > 0;
}

function notABean(entry: unknown): BeanwrightError {
  const [what, fix] =
    entry instanceof Token
      ? [`the token ${entry.name}`, `List a bean that provides it, or provide(${entry.name}, …).`]
      : entry instanceof Promise
        ? ['a promise', 'Await it first, as in `await discover(…)`.']
        : entry === undefined
          ? ['undefined', 'This usually comes from a circular import.']
          : [`a value of type ${typeof entry}`, 'List classes, results of provide(), lists of them, or modules.'];
  return new BeanwrightError('BEAN_INVALID', `a list of beans holds ${what}, which is not a bean\n${fix}`);
}
