import { checkApp, createContainer, defineApp, Logger, provide } from 'beanwright';
import { expect, onTestFinished } from 'vitest';

/** A container that closes with the test. What it logs goes to `logged`. */
export async function boot(beans, app = {}, overrides = {}) {
  const logged = [];
  const log = (level) => (fields, message) => void logged.push({ level, message, ...fields });
  const logger = { debug: () => {}, info: log('info'), warn: log('warn'), error: log('error') };
  const definition = defineApp({ configFiles: [], ...app, beans: [beans, provide(Logger, { value: logger })] });
  const container = await createContainer(definition, overrides);
  onTestFinished(() => container.close());
  return Object.assign(container, { logged });
}

export function faultsOf(beans, app = {}, overrides = {}) {
  return checkApp(defineApp({ configFiles: [], ...app, beans }), overrides);
}

export function fault(code, text = '') {
  return expect.objectContaining({ code, message: expect.stringContaining(text) });
}

/** A promise that the test settles when it chooses. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}

/** Lets everything that is not waiting for a gate or a timer run on. */
export function settled() {
  return new Promise((resolve) => setImmediate(resolve));
}
