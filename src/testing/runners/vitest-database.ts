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

// Vitest 4.1 added hooks that go around all others, such as those that `sequence.hooks` runs in parallel.
const hasAroundHooks = 'aroundEach' in vitest;

// Hooks that are added with `on` have no time limit, which a new copy of a large database might exceed.
getCurrentSuite().on('beforeAll', (file: vitest.RunnerTestSuite) => {
  followSuitesIn(file);
  return () => fileScope.leave();
});
if (hasAroundHooks) {
  getCurrentSuite().on(
    'aroundEach',
    withoutTimeLimit((run: () => Promise<void>, { task }: vitest.TestContext) => inScope(task, run)),
  );
} else {
  getCurrentSuite().on('beforeEach', async ({ task, onTestFinished }: vitest.TestContext) => {
    await enter(task);
    onTestFinished(() => leave(task), 0);
  });
}

function followSuitesIn({ tasks }: vitest.RunnerTestSuite): void {
  for (const suite of tasks) {
    if (suite.type !== 'suite') continue;
    const hooks = getSuiteHooks(suite);
    if (hasAroundHooks) hooks.aroundAll.unshift(withoutTimeLimit((run: () => Promise<void>) => inScope(suite, run)));
    else {
      hooks.beforeAll.unshift(() => enter(suite));
      // The first of these runs last.
      hooks.afterAll.unshift(() => leave(suite));
    }
    followSuitesIn(suite);
  }
}

async function enter(task: vitest.RunnerTask): Promise<void> {
  scopes.set(task, await (scopes.get(task.suite) ?? fileScope).enter());
}

async function leave(task: vitest.RunnerTask): Promise<void> {
  await scopes.get(task)?.leave({ failed: task.type === 'test' && task.result?.state === 'fail' });
}

async function inScope(task: vitest.RunnerTask, run: () => Promise<void>): Promise<void> {
  await enter(task);
  await run().finally(() => leave(task));
}

/** As `aroundEach(hook, 0)` does, which would however run the automatic fixtures first, and so before the reset. */
function withoutTimeLimit<Hook extends object>(hook: Hook): Hook {
  return Object.assign(hook, { [Symbol.for('VITEST_AROUND_TIMEOUT')]: 0 });
}
