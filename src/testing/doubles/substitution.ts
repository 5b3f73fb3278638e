import type { App } from '../../beans/application/app.js';
import type { Definition } from '../../beans/definitions/definition.js';
import type { Query } from '../../beans/keys/dependency.js';
import type { Key } from '../../beans/keys/key.js';
import { builtInBeans } from '../../components/built-in-beans.js';
import type { PlanOptions } from '../../plan/planner.js';
import { autoMockDefinition, mockDefinition } from './double-definitions.js';

type Substitute = NonNullable<PlanOptions['substitute']>;

export interface Substitutions {
  /** The entries of `mocks` that stand for an `Instance`. */
  readonly instances: readonly Query[];
  /** With `autoMock`: the beans that stay real, and the overrides. */
  readonly real: { readonly keys: readonly Key[]; readonly definitions: readonly Definition[] } | undefined;
}

const keptPerApp = 8;
const recent = new WeakMap<App, { readonly inputs: readonly unknown[]; readonly substitute: Substitute }[]>();

/**
 * Decides, for each injection point, whether it gets a mock that no override accounts for. Equal requests get the same
 * function, or else they could not share a plan.
 */
export function substitution(app: App, wanted: Substitutions): Substitute | undefined {
  const { instances, real } = wanted;
  if (instances.length === 0 && !real) return undefined;
  const inputs = [...instances.map(mockDefinition), Boolean(real), ...(real?.keys ?? []), ...(real?.definitions ?? [])];
  const known = recent.get(app) ?? [];
  const same = known.find(
    (entry) => entry.inputs.length === inputs.length && entry.inputs.every((input, index) => input === inputs[index]),
  );
  if (same) return same.substitute;
  const substitute = substituteFor(wanted);
  recent.set(app, [{ inputs, substitute }, ...known].slice(0, keptPerApp));
  return substitute;
}

function substituteFor({ instances, real }: Substitutions): Substitute {
  return ({ query, role }, candidates) => {
    const instance = instances.find((each) => isSameInstance(each, query));
    if (instance) return mockDefinition(instance);
    if (!real || role === 'interceptor' || role === 'scope') return undefined;
    if (candidates.some(({ definition }) => staysReal(definition, real))) return undefined;
    return candidates.length === 0 && (query.optional || query.all) ? undefined : autoMockDefinition(query);
  };
}

function isSameInstance(mocked: Query, asked: Query): boolean {
  const namesOf = ({ qualifiers }: Query): string => qualifiers.toSorted().join('\n');
  return asked.lazy && asked.key === mocked.key && asked.all === mocked.all && namesOf(asked) === namesOf(mocked);
}

function staysReal(definition: Definition, real: NonNullable<Substitutions['real']>): boolean {
  const { auxiliary, constant, owner } = definition.parts;
  if (auxiliary || constant || builtInBeans.includes(definition) || real.definitions.includes(definition)) return true;
  return real.keys.some((key) => definition.keys.includes(key)) || (owner !== undefined && staysReal(owner, real));
}
