import { BeanwrightError, codeOf, messageOf } from '../../errors/beanwright-error.js';

/** Where a URL points, without its password or query string. */
export function describeUrl(url: string): string {
  if (!URL.canParse(url)) return 'the configured URL';
  const { username, host, pathname, searchParams } = new URL(url);
  return `${username ? `${username}@` : ''}${searchParams.get('host') ?? host}${pathname}`;
}

/** Explains a failure to open a connection. `subject` is who wanted it, such as `data source "main"`. */
export function connectError(subject: string, url: string, cause: unknown): BeanwrightError {
  const code = codeOf(cause);
  const reason = messageOf(cause);
  const failure = `${subject} cannot connect to ${describeUrl(url)}: ${reason}.`;
  if (code === '28P01' || code === '28000' || reason.startsWith('SASL:')) {
    return new BeanwrightError('DATABASE_LOGIN_FAILED', `${failure} Check the user and password in the URL.`, {
      cause,
    });
  }
  if (code === '3D000') {
    return new BeanwrightError('DATABASE_MISSING', `${failure} Create it, or correct its name in the URL.`, { cause });
  }
  return new BeanwrightError(
    'DATABASE_UNREACHABLE',
    `${failure} Check that the server is running, and the host and port in the URL.`,
    { cause },
  );
}
