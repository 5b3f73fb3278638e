import { test, type TestAPI } from 'vitest';
import type { App } from '../../beans/application/app.js';
import { traceAs } from '../../container/tracing/trace-file/hooks.js';
import { testApp, type TestApp } from '../application/test-app.js';
import type { TestOptions } from '../application/test-options.js';

/**
 * Vitest's `test` with a fixture named `app`: a new `testApp` for each test that asks for it, closed afterwards. A
 * failed test prints its trace.
 *
 * @example
 * const test = beanTest(blog, { only: [CommentService], mocks: [Mailer] });
 * test('adds a comment', async ({ app }) => { await app.get(CommentService).add('hi'); });
 */
export function beanTest(app: App, options: TestOptions = {}): TestAPI<{ app: TestApp }> {
  return test.extend<{ app: TestApp }>({
    app: [
      async ({ task, onTestFinished }, use) => {
        const running = await traceAs(task.fullName, () => testApp(app, options));
        // An error in a fixture's own teardown is reported twice. This hook also runs after all of the test's own.
        onTestFinished(() => running.close({ failed: task.result?.state === 'fail' }));
        await use(running);
      },
      // A test that works through injected fields has no reason to ask for `app`.
      { auto: options.inject !== undefined },
    ],
  });
}
