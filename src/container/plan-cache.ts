import { isDeepStrictEqual } from 'node:util';
import type { App } from '../beans/application/app.js';
import type { Setting } from '../beans/decorators/injection.js';
import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { token } from '../beans/keys/key.js';
import type { Environment } from '../plan/environment.js';
import type { Plan } from '../plan/plan.js';
import { planApp, type PlanOptions } from '../plan/planner.js';
import type { Configuration } from './configuration/configuration.js';
import { namesBean } from './configuration/resources.js';

interface Entry {
  readonly plan: Plan;
  /** All that the plan was made from, apart from the application and the settings. */
  readonly inputs: readonly unknown[];
  readonly settings: ReadonlyMap<string, Setting | undefined>;
}

const plansPerApp = 8;
const entries = new WeakMap<App, Entry[]>();

/** The plan for an application. One made earlier is reused if nothing that went into it has changed. */
export function planFor(
  builtIn: readonly Definition[],
  app: App,
  configuration: Configuration,
  selection: PlanOptions,
): Plan {
  const { override = [], only, exclude = [], substitute, onDemand } = selection;
  const { profiles, resources } = configuration;
  const lists = [
    (override as readonly unknown[]).flat(8),
    only ?? [undefined],
    exclude,
    profiles,
    Object.entries(resources).flat(),
  ];
  const inputs = [builtIn, substitute, onDemand, ...lists.flatMap((list) => [list.length, ...list])];
  const known = entries.get(app) ?? [];
  const reusable = known.find(
    (entry) =>
      entry.inputs.length === inputs.length &&
      entry.inputs.every((input, index) => input === inputs[index]) &&
      [...entry.settings].every(([key, setting]) => isDeepStrictEqual(configuration.setting(key), setting)),
  );
  if (reusable) return reusable.plan;

  const settings = new Map<string, Setting | undefined>();
  const environment: Environment = {
    profiles,
    setting: (key) => settings.set(key, configuration.setting(key)).get(key),
    resource: (name) => configuration.resource(name),
  };
  const plan = planApp(builtIn, app.beans, environment, { ...selection, lookups: resourceBeans(resources) });
  if (Object.isFrozen(app) && Object.isFrozen(app.beans))
    entries.set(app, [{ plan, inputs, settings }, ...known].slice(0, plansPerApp));
  return plan;
}

/**
 * Gives each resource that names a bean a dummy consumer. Otherwise a missing bean would not be reported at boot, and
 * one that only `lookup` uses could be left out of the plan.
 */
function resourceBeans(resources: Readonly<Record<string, unknown>>): Definition[] {
  return Object.entries(resources).flatMap(([name, resource]) =>
    namesBean(resource)
      ? provide(token<object>(`the resource "${name}"`), {
          scope: 'dependent',
          inject: [resource],
          factory: () => ({}),
        })
      : [],
  );
}
