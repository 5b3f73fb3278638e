import { asBoolean } from '../../container/configuration/text-values.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

/** Whether `BEANWRIGHT_KEEP_DATABASE` asks for the databases of failed tests to be kept. */
export function keepsFailedDatabases(): boolean {
  const keeps = asBoolean(process.env['BEANWRIGHT_KEEP_DATABASE']?.trim() || 'false');
  if (keeps !== undefined) return keeps;
  throw new BeanwrightError('INVALID_OPTION', 'BEANWRIGHT_KEEP_DATABASE must be 1, 0, true or false.');
}

/** The embedded server's password is made up for one run, and there is no other way to learn it. A user's is left out. */
export function describeKept(url: string): string {
  const shown = new URL(url);
  if (process.env['BEANWRIGHT_TEST_SERVER']?.trim()) {
    shown.password = '';
    for (const name of ['password', 'sslpassword']) shown.searchParams.delete(name);
  }
  return `The database of the failed test is kept at ${shown.href}`;
}
