import { describeQuery } from '../beans/keys/dependency.js';
import type { Key } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { fits } from './bean-index.js';
import type { BeanRegistry } from './bean-registry.js';
import type { PlannedBean } from './planned-bean.js';

/**
 * Lets each override take the place of the beans it stands for. Returns, for each displaced bean, its replacement.
 * A displaced bean is built only if something still asks for it by a key that the override lacks.
 */
export function applyOverrides(
  registry: BeanRegistry,
  overrides: readonly PlannedBean[],
): Map<PlannedBean, PlannedBean> {
  const displaced = new Map<PlannedBean, PlannedBean>();
  for (const override of overrides) {
    if (override.definition.parts.decorates) continue;
    const targets = targetKeys(registry, override);
    const keys = new Set(override.definition.keys);
    const originals = new Set(targets.flatMap((key) => beansReplacedBy(registry, override, key)));
    for (const original of originals) {
      const { parts, keys: originalKeys } = original.definition;
      // An override of the class itself also takes over every other key of that class.
      if (targets.some((key) => key === parts.key || key === parts.shape?.type))
        originalKeys.forEach((key) => keys.add(key));
      override.qualifiers = [...new Set([...override.qualifiers, ...original.qualifiers])];
      displaced.set(original, override);
    }
    for (const original of originals) registry.index.remove(original, [...keys]);
    registry.index.add(override, [...keys]);
    if (originals.size === 0 && !isWanted(registry, override, targets)) override.report(unused(override));
  }
  return displaced;
}

function isAsked({ beans, inactive }: BeanRegistry, key: Key): boolean {
  return (
    beans.some(({ wires }) => wires.some(({ source, query }) => source === 'beans' && query.key === key)) ||
    inactive.some(({ definition }) => definition.keys.includes(key))
  );
}

/**
 * The keys an override is meant for: what it lists in `provides`, and the nearest class that the application knows.
 * Stopping there keeps a fake of one repository from replacing all that share its base class.
 */
function targetKeys(registry: BeanRegistry, { definition }: PlannedBean): Key[] {
  const { key: own, shape } = definition.parts;
  const identifies = (key: Key): boolean => {
    const beans = registry.index.all(key);
    if (beans.some(({ definition: { parts } }) => key === parts.key || key === parts.shape?.type)) return true;
    return isAsked(registry, key) || (key === own ? beans.length > 0 : shape !== undefined && beans.length === 1);
  };
  const nearest = definition.keys.find(identifies);
  const written = [...(own === shape?.type ? [] : [own]), ...definition.provides];
  return [...new Set([...(nearest ? [nearest] : []), ...written])];
}

function beansReplacedBy(registry: BeanRegistry, { qualifiers }: PlannedBean, key: Key): readonly PlannedBean[] {
  const candidates = registry.index.all(key);
  const originals = candidates.filter((bean) => fits(bean, { qualifiers, all: false }));
  return originals.length === 0 && qualifiers.length === 0 && candidates.length === 1 ? candidates : originals;
}

function isWanted(registry: BeanRegistry, override: PlannedBean, targets: readonly Key[]): boolean {
  return (
    registry.inactive.some(({ definition }) => definition.keys.some((key) => targets.includes(key))) ||
    registry.beans.some(({ wires }) =>
      wires.some(
        ({ source, query }) =>
          source === 'beans' && targets.includes(query.key) && (query.lazy || fits(override, query)),
      ),
    )
  );
}

function unused({ definition, qualifiers }: PlannedBean): BeanwrightError {
  return new BeanwrightError(
    'OVERRIDE_UNUSED',
    `the override of ${describeQuery({ key: definition.parts.key, qualifiers })} matches no bean and no injection point\n` +
      'Use the very key, and the qualifiers, that the application uses, or remove the override.',
  );
}
