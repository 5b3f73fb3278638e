import { appRules, type App } from '../../beans/application/app.js';
import { definitionsIn } from '../../beans/application/bean-list.js';
import type { Definition } from '../../beans/definitions/definition.js';
import { queryOf } from '../../beans/keys/dependency.js';
import { builtInBeans } from '../../components/built-in-beans.js';
import { check, type Checked } from '../../container/launch.js';
import { aList, checkOptions, checkValue } from '../../errors/check-options.js';
import { unitOf } from '../../orm/units/unit-descriptor.js';
import type { Plan } from '../../plan/plan.js';
import { dataSourceNameOf } from '../../postgres/data-source-names.js';
import { ownTablesOf } from '../../postgres/own-tables.js';
import { mockDefinition, spyDefinition } from '../doubles/double-definitions.js';
import { idleOptions } from '../doubles/idle-options.js';
import { substitution } from '../doubles/substitution.js';
import { TestFields } from '../doubles/test-fields.js';
import { redirection } from './app-databases.js';
import { checkTestOptions, type TestOptions } from './test-options.js';

/** An application as the options of one test change it. */
export interface TestPlan {
  readonly checked: Checked;
  /** The data sources, units and job queue in force. */
  readonly infrastructure: readonly Definition[];
  readonly fields: TestFields | undefined;
}

/** Puts the options of a test in the planner's terms, and plans. Nothing is started. */
export function planTest(app: App, options: TestOptions): TestPlan {
  checkOptions('the application', app, appRules);
  checkValue('the option "beans" of the application', app.beans, aList);
  checkTestOptions(options);
  const { override = [], autoMock, exclude = [], profiles, config, resources } = options;
  const fields = options.inject && TestFields.of(options.inject);
  const mocks = [...(options.mocks ?? []), ...(fields?.mocks ?? [])].map(queryOf);
  const spies = (options.spies ?? []).map(queryOf);
  const instances = mocks.filter(({ lazy }) => lazy);
  const only = options.only && [...options.only, ...(options.spies ?? [])];

  // An entry that is no bean is passed over here, as the planner reports it.
  const overrides = definitionsIn(override, () => {});
  const infrastructure = inForce([...definitionsIn(app.beans, () => {}), ...overrides]);
  // Active records look for their entity manager in the current container, and have to find its mock there too.
  const ambientKeys = infrastructure.flatMap(({ parts, keys }) => (parts.ambient ? keys : []));
  const doubles = [
    ...mocks
      .filter(({ lazy }) => !lazy)
      .map((query) => mockDefinition({ ...query, ambient: ambientKeys.includes(query.key) })),
    ...spies.map(spyDefinition),
    ...infrastructure.flatMap((definition) => dataSourceNameOf(definition) ?? []).map(redirection),
  ];
  const real =
    autoMock && only
      ? { keys: only.map((each) => queryOf(each).key), definitions: [...overrides, ...doubles] }
      : undefined;

  const selection = {
    only,
    override: [override, doubles],
    substitute: substitution(app, { instances, real }),
    exclude,
    profiles,
    config,
    resources,
  };
  const builtIn = fields?.builtIn ?? builtInBeans;
  const whole = only ? undefined : check(builtIn, app, selection);
  const checked =
    whole && !replacesDataAccess(whole.plan, infrastructure)
      ? whole
      : check(builtIn, app, { ...selection, onDemand: isInfrastructure });
  const faults = [...checked.faults, ...idleOptions(checked.plan, { instances, spies, exclude })];
  return { checked: { ...checked, faults }, infrastructure, fields };
}

/** Whether a double has taken the place of a data source or unit, or of a bean that uses one. */
function replacesDataAccess({ beans, registry }: Plan, infrastructure: readonly Definition[]): boolean {
  const running = new Set(beans);
  const keys = new Set(infrastructure.flatMap((definition) => definition.keys));
  return registry.beans
    .filter((bean) => !running.has(bean))
    .some(
      ({ definition, wires }) => infrastructure.includes(definition) || wires.some(({ query }) => keys.has(query.key)),
    );
}

/** In a slice, or once data access is replaced, these start only if a bean that runs still needs them. */
function isInfrastructure(definition: Definition): boolean {
  return (dataSourceNameOf(definition) ?? unitOf(definition) ?? ownTablesOf(definition)) !== undefined;
}

/** Of two with one name, the override counts. */
function inForce(definitions: readonly Definition[]): Definition[] {
  return [...new Map(definitions.filter(isInfrastructure).map((definition) => [definition.name, definition])).values()];
}
