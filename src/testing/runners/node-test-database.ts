// A module to preload for node:test: `node --import beanwright/node-test-database --test`.
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { TestContext } from 'node:test';
import type { Scope } from '../database/worker/scope.js';
import { beginFile } from '../database/worker/worker-database.js';
import { importIsolated } from './import-isolated.js';

type Declare = (...args: unknown[]) => unknown;

/** Programs and threads that a test starts inherit `--import`, and are to use that test's database. */
const inherited = 'BEANWRIGHT_HAS_DATABASE';

const loadNodeTest = (): unknown => createRequire(import.meta.url)('node:test');
const { after, before, beforeEach } = loadNodeTest() as typeof import('node:test');

const { execArgv, argv, env } = process;
const isOnlyRunner =
  execArgv.includes('--test') && !env['NODE_TEST_CONTEXT'] && !/isolation[= ]none/.test(execArgv.join(' '));
if (!isOnlyRunner && env[inherited] === undefined) {
  env[inherited] = '1';
  const testFile = resolve(execArgv.includes('--test') ? 'package.json' : (argv[1] ?? 'package.json'));
  follow(await beginFile(testFile, { env, load: importIsolated }));
}

function follow(file: Scope): void {
  const suites: Scope[] = [];
  const tests = new Map<Scope, string>();

  beforeEach(async (hookContext) => {
    const context = hookContext as TestContext & { readonly passed?: boolean };
    const [outerTest] = [...tests].findLast(([, name]) => context.fullName.startsWith(`${name} > `)) ?? [];
    const scope = await (outerTest ?? suites.at(-1) ?? file).enter();
    tests.set(scope, context.fullName);
    // Unlike `afterEach`, this also runs for a test that skips itself.
    context.after(async () => {
      tests.delete(scope);
      await scope.leave({ failed: context.passed === false });
      await outerTest?.resume();
    });
  });

  aroundEachSuite(() => {
    let scope: Scope | undefined;
    before(async () => void suites.push((scope = await (suites.at(-1) ?? file).enter())));
    after(async () => {
      if (scope) await suites.splice(suites.indexOf(scope), 1)[0]?.leave();
    });
  });
}

/** node:test has no hook that runs for every suite, so `describe` is made to call `addHooks` inside each. */
function aroundEachSuite(addHooks: () => void): void {
  const withHooks = (argument: unknown): unknown =>
    typeof argument === 'function'
      ? new Proxy(argument, { apply: (body, self, args) => (addHooks(), Reflect.apply(body, self, args)) })
      : argument;
  const wrap = (declare: Declare): Declare =>
    new Proxy(declare, {
      apply: (target, self, args: unknown[]) => target.apply(self, args.map(withHooks)),
      get: (target, name) =>
        name === 'only' || name === 'todo' ? wrap(Reflect.get(target, name) as Declare) : Reflect.get(target, name),
    });
  const exports = loadNodeTest() as { describe: Declare; suite: Declare };
  exports.describe = exports.suite = wrap(exports.describe);
  // This updates what `import` gives. `syncBuiltinESMExports` passes over modules that need the `node:` prefix.
  loadNodeTest();
}
