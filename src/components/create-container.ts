import type { App } from '../beans/application/app.js';
import type { Container } from '../container/container.js';
import { check, launch, overrideRules, type Overrides } from '../container/launch.js';
import type { Fault } from '../errors/boot-error.js';
import { checkOptions } from '../errors/check-options.js';
import { builtInBeans } from './built-in-beans.js';

/**
 * Validates the whole application, then builds its application-scoped beans in dependency order. It rejects with
 * `BOOT_FAILED`, leaving nothing running.
 *
 * @example
 * await using container = await createContainer(app);
 * await container.get(Orders).place(order);
 */
export async function createContainer(app: App, overrides: Overrides = {}): Promise<Container> {
  checkOptions('createContainer()', overrides, overrideRules);
  return launch(check(builtInBeans, app, overrides));
}

/** The faults that would stop the application from booting. It builds no bean and opens no connection. */
export function checkApp(app: App, overrides: Overrides = {}): readonly Fault[] {
  checkOptions('checkApp()', overrides, overrideRules);
  return check(builtInBeans, app, overrides).faults;
}
