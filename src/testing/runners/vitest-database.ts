// A set-up file for Vitest: `setupFiles: ['beanwright/vitest-database']`. Vitest evaluates it before each test file.
import * as vitest from 'vitest';
import type { Scope } from '../database/worker/scope.js';
import { beginFile } from '../database/worker/worker-database.js';

// Vitest 4.1 moved these functions, and warns about their old place.
const { getCurrentSuite, getSuiteHooks } =
  vitest.TestRunner ?? (await import('vitest/suite').then((old) => ({ ...old, getSuiteHooks: old.getHooks })));

let hasLoadedConfig = false;
const fileScope = await beginFile(vitest.expect.getState().testPath ?? '', {
  env: process.env,
  load(file) {
    hasLoadedConfig = true;
    return import(/* @vite-ignore */ file);
  },
}).finally(() => {
  // What the configuration imported has read DATABASE_URL too early.
  if (hasLoadedConfig) vitest.vi.resetModules();
});

const scopes = new Map<object | undefined, Scope>();
const scopeAround = ({ suite }: vitest.RunnerTask): Scope => scopes.get(suite) ?? fileScope;

// Hooks that are added in this way have no time limit, which a new copy of a large database might exceed.
getCurrentSuite().on('beforeAll', (file: vitest.RunnerTestSuite) => {
  followSuitesIn(file);
  return () => fileScope.leave();
});
getCurrentSuite().on('beforeEach', async ({ task, onTestFinished }: vitest.TestContext) => {
  const scope = await scopeAround(task).enter();
  onTestFinished(() => scope.leave({ failed: task.result?.state === 'fail' }), 0);
});

function followSuitesIn({ tasks }: vitest.RunnerTestSuite): void {
  for (const suite of tasks) {
    if (suite.type !== 'suite') continue;
    const hooks = getSuiteHooks(suite);
    hooks.beforeAll.unshift(async () => void scopes.set(suite, await scopeAround(suite).enter()));
    // The first of these runs last.
    hooks.afterAll.unshift(() => scopes.get(suite)?.leave());
    followSuitesIn(suite);
  }
}
