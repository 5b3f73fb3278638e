import type { Dependency } from '../../beans/keys/dependency.js';
import { isKey, type Key } from '../../beans/keys/key.js';
import { overrideRules, type Overrides } from '../../container/launch.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aBoolean, aList, anObject, checkOptions, listOf, oneOf } from '../../errors/check-options.js';
import { aSetup } from '../database/setup/setup-steps.js';
import type { DatabaseOptions } from './app-databases.js';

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

const databaseRules = { setup: aSetup, fixtures: aList };
const rules = {
  ...overrideRules,
  only: aList,
  mocks: aList,
  spies: aList,
  autoMock: aBoolean,
  exclude: listOf({ expected: 'a class or a token', accepts: isKey }),
  inject: anObject,
  ...databaseRules,
  databases: anObject,
  isolation: oneOf('commit', 'rollback'),
};

export function checkTestOptions(options: TestOptions): void {
  checkOptions('testApp()', options, rules);
  for (const [name, database] of Object.entries(options.databases ?? {})) {
    checkOptions(`databases.${name} in testApp()`, database, databaseRules);
  }
  if (options.autoMock && !options.only) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'autoMock mocks what lies outside `only`. List the beans under test there.',
    );
  }
}
