import type { Definition } from '../../beans/definition.js';
import { queryOf, type Dependency, type Query } from '../../beans/dependency.js';
import { builtInBeans } from '../../components/built-in-beans.js';
import type { PlannedBean, Wire } from '../../plan/planned-bean.js';
import type { Selection } from '../../plan/planner.js';
import { autoMockDefinition, mockDefinition } from './double-definitions.js';

export interface Substitutions {
  /** The entries of `mocks` that stand for an `Instance`. */
  readonly instances: readonly Dependency[];
  /** With `autoMock`: the beans that stay real, and the overrides. */
  readonly real: { readonly keys: readonly Query[]; readonly definitions: readonly Definition[] } | undefined;
}

/** Decides, for each injection point, whether it gets a mock that no override accounts for. */
export function substitution({ instances, real }: Substitutions): Selection['substitute'] {
  if (instances.length === 0 && !real) return undefined;
  const isReal = (definition: Definition): boolean => {
    const { parts, keys } = definition;
    if (
      parts.auxiliary ||
      parts.constant ||
      builtInBeans.includes(definition) ||
      real?.definitions.includes(definition)
    )
      return true;
    return (
      (real?.keys.some(({ key }) => keys.includes(key)) ?? false) || (parts.owner !== undefined && isReal(parts.owner))
    );
  };
  return ({ query, role }: Wire, candidates: readonly PlannedBean[]) => {
    const instance = query.lazy ? instances.find((each) => queryOf(each).key === query.key) : undefined;
    if (instance) return mockDefinition(instance);
    if (!real || role === 'interceptor' || role === 'scope' || candidates.some(({ definition }) => isReal(definition)))
      return undefined;
    return candidates.length === 0 && (query.optional || query.all) ? undefined : autoMockDefinition(query);
  };
}
