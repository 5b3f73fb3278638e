import { appRules, type App, type Beans } from '../beans/app.js';
import { definitionsIn } from '../beans/bean-list.js';
import type { Definition } from '../beans/definition.js';
import { queryOf, type Dependency } from '../beans/dependency.js';
import { isKey, type Key } from '../beans/key.js';
import { builtInBeans } from '../components/built-in-beans.js';
import { overrideRules, type Overrides } from '../container/launch.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import {
  aBoolean,
  aList,
  anObject,
  anything,
  checkOptions,
  checkValue,
  listOf,
  oneOf,
} from '../errors/check-options.js';
import { unitOf } from '../orm/unit-descriptor.js';
import type { Selection } from '../plan/planner.js';
import { dataSourceNameOf } from '../postgres/data-source-beans.js';
import { redirection, type DatabaseOptions } from './app-databases.js';
import { mockDefinition, spyDefinition } from './doubles/double-definitions.js';
import { substitution } from './doubles/substitution.js';
import { TestFields } from './doubles/test-fields.js';

export interface TestOptions extends Overrides, DatabaseOptions {
  /** Boots these beans and what they reach, and no others. */
  readonly only?: readonly Dependency[];
  /** Beans to replace with mocks, whose own dependencies are never built. `lazy(K)` mocks the `Instance`. */
  readonly mocks?: readonly Dependency[];
  /** Real beans whose calls are recorded, and can be stubbed. */
  readonly spies?: readonly Dependency[];
  /** Mocks all that the beans under `only` inject, apart from each other, spies, overrides, values and built-in beans. */
  readonly autoMock?: boolean;
  /** Leaves out the beans that answer to these keys. */
  readonly exclude?: readonly Key[];
  /** An instance of a test class, whose `@Inject` and `@Mock` fields are filled in. */
  readonly inject?: object;
}

const rules = {
  ...overrideRules,
  only: aList,
  mocks: aList,
  spies: aList,
  autoMock: aBoolean,
  exclude: listOf({ expected: 'a class or a token', accepts: isKey }),
  inject: anObject,
  setup: anything,
  fixtures: aList,
  databases: anObject,
  isolation: oneOf('commit', 'rollback'),
};

/** The options of a test, in the planner's terms. */
export interface Arrangement {
  readonly builtIn: readonly Definition[];
  readonly selection: Selection & Overrides;
  /** The data sources and units in force. */
  readonly infrastructure: readonly Definition[];
  readonly fields: TestFields | undefined;
}

const builtInWithFields = new WeakMap<TestFields, readonly Definition[]>();
const substitutions = new WeakMap<TestOptions, Selection['substitute']>();

export function arrange(app: App, options: TestOptions): Arrangement {
  checkOptions('the application', app, appRules);
  checkOptions('testApp()', options, rules);
  checkValue('the option "beans" of the application', app.beans, aList);
  const { only, spies = [], override = [], autoMock, exclude, profiles, config, resources } = options;
  if (autoMock && !only)
    throw new BeanwrightError(
      'INVALID_OPTION',
      'autoMock mocks what lies outside `only`. List the beans under test there.',
    );
  const fields = options.inject && TestFields.of(options.inject);
  const mocks = [...(options.mocks ?? []), ...(fields?.mocks ?? [])];
  const overrides = definitionsIn(override, () => {});
  const infrastructure = inForce([...definitionsIn(app.beans, () => {}), ...overrides]);
  const doubles: Beans[] = [
    mocks.filter((mock) => !queryOf(mock).lazy).map(mockDefinition),
    spies.map((spy) => spyDefinition(queryOf(spy))),
    infrastructure.flatMap((definition) => dataSourceNameOf(definition) ?? []).map(redirection),
  ];
  if (!substitutions.has(options)) {
    const real = autoMock
      ? {
          keys: [...(only ?? []), ...spies].map(queryOf),
          definitions: [...overrides, ...definitionsIn(doubles, () => {})],
        }
      : undefined;
    substitutions.set(options, substitution({ instances: mocks.filter((mock) => queryOf(mock).lazy), real }));
  }
  const isWhole = !only && mocks.length + override.length === 0;
  const selection = {
    only: only && [...only, ...spies],
    override: [override, doubles],
    substitute: substitutions.get(options),
    onDemand: isWhole ? undefined : isInfrastructure,
    exclude,
    profiles,
    config,
    resources,
  };
  return { builtIn: builtInFor(fields), selection, infrastructure, fields };
}

/** Once anything is replaced or left out, these start only if a bean that runs still needs them. */
function isInfrastructure(definition: Definition): boolean {
  return (dataSourceNameOf(definition) ?? unitOf(definition)) !== undefined;
}

/** Of two with one name, the override counts. */
function inForce(definitions: readonly Definition[]): Definition[] {
  return [...new Map(definitions.filter(isInfrastructure).map((definition) => [definition.name, definition])).values()];
}

function builtInFor(fields: TestFields | undefined): readonly Definition[] {
  if (fields && !builtInWithFields.has(fields)) builtInWithFields.set(fields, [...builtInBeans, fields.definition]);
  return (fields && builtInWithFields.get(fields)) ?? builtInBeans;
}
