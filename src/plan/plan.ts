import { describeQuery, type Query } from '../beans/keys/dependency.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Fault } from '../errors/boot-error.js';
import type { BeanRegistry } from './bean-registry.js';
import { pathFrom } from './fault-path.js';
import type { PlannedBean, PlannedObserver } from './planned-bean.js';
import { ambiguous, missing } from './resolution-faults.js';

/** A validated application. It holds no instance, so any number of containers can run it. */
export class Plan {
  /** Each bean comes after what it needs. */
  readonly beans: readonly PlannedBean[];
  /** In the order they are notified. */
  readonly observers: readonly PlannedObserver[];
  readonly faults: readonly Fault[];
  /** What a check reports along with the faults, but what stops no boot. */
  readonly warnings: readonly Fault[];
  readonly registry: BeanRegistry;
  readonly hasAmbientBeans: boolean;

  constructor(
    registry: BeanRegistry,
    beans: readonly PlannedBean[],
    observers: readonly PlannedObserver[],
    faults: readonly Fault[],
  ) {
    this.registry = registry;
    this.beans = beans;
    this.observers = observers;
    this.faults = faults;
    this.warnings = beans
      .filter(({ definition }) => definition.warnings.length > 0)
      .flatMap(({ definition, name, neededBy }) =>
        definition.warnings.map((text) => ({
          code: 'BEAN_INVALID',
          message: `${name} ${text}`,
          path: pathFrom(neededBy),
        })),
      );
    this.hasAmbientBeans = beans.some(({ definition }) => definition.parts.ambient);
  }

  /** Resolves a query at run time, for `container.get` and `Instance`. */
  choose(query: Query): readonly PlannedBean[] {
    const chosen = choose(this.registry, query);
    const outside = chosen.find(({ index }) => index < 0);
    if (!outside) return chosen;
    if (query.all || query.optional) return chosen.filter(({ index }) => index >= 0);
    throw new BeanwrightError(
      'BEAN_MISSING',
      `${outside.name} provides ${describeQuery(query)}, but this container does not include it, as no running bean ` +
        'injects it. List it under `only`, or under `beans` if it is not there.',
    );
  }
}

/** The beans that satisfy a query; throws when there are too few or too many. */
export function choose(registry: BeanRegistry, query: Query): readonly PlannedBean[] {
  const chosen = registry.index.choose(query);
  if (query.all || chosen.length === 1) return chosen;
  if (chosen.length > 1) throw ambiguous(query, chosen);
  if (query.optional) return chosen;
  throw missing(query, registry);
}
