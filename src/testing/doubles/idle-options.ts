import { isBeanClass } from '../../beans/definitions/class-definition.js';
import { describeQuery, type Query } from '../../beans/keys/dependency.js';
import { isClass, nameOf, type Key } from '../../beans/keys/key.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { faultOf, type Fault } from '../../errors/boot-error.js';
import type { Plan } from '../../plan/plan.js';
import { mockDefinition } from './double-definitions.js';

export interface Changes {
  readonly instances: readonly Query[];
  readonly spies: readonly Query[];
  readonly exclude: readonly Key[];
}

/** The entries of a test's options that change nothing. The planner reports those of `override` and plain `mocks`. */
export function idleOptions({ beans, registry }: Plan, { instances, spies, exclude }: Changes): Fault[] {
  const isInjected = (query: Query): boolean => beans.some(({ definition }) => definition === mockDefinition(query));
  const isMocked = (query: Query): boolean => {
    const chosen = registry.index.choose(query);
    return chosen.length > 0 && chosen.every(({ definition }) => definition.parts.bare);
  };
  // A bean class may be missing from the registry because only another excluded bean injects it.
  const isLeftOut = (key: Key): boolean =>
    (isClass(key) && isBeanClass(key)) || registry.inactive.some(({ definition }) => definition.keys.includes(key));
  return [
    ...instances
      .filter((query) => !isInjected(query))
      .map(
        (query) =>
          `the mock of lazy(${describeQuery(query)}) matches no injection point\n` +
          'Wrap the key as the bean does, with the same qualified() and all(), or remove the mock.',
      ),
    ...spies
      .filter(isMocked)
      .map(
        (query) =>
          `the spy on ${describeQuery(query)} has only a mock to watch\nList it under \`mocks\` or \`spies\`, not both.`,
      ),
    ...exclude
      .filter((key) => !isLeftOut(key))
      .map(
        (key) =>
          `the exclusion of ${nameOf(key)} matches no bean\nUse the very key that the application uses, or remove it.`,
      ),
  ].map((message) => faultOf(new BeanwrightError('OVERRIDE_UNUSED', message), 'OVERRIDE_UNUSED'));
}
