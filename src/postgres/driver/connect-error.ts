import { BeanwrightError, codeOf, messageOf } from '../../errors/beanwright-error.js';

/** Where a URL points, without its password or query string. */
export function describeUrl(url: string): string {
  if (!URL.canParse(url)) return 'the configured URL';
  const { username, host, pathname, searchParams } = new URL(url);
  return `${username ? `${username}@` : ''}${searchParams.get('host') ?? host}${pathname}`;
}

/** Marks what a function among the options has thrown, which could otherwise pass for an error of the server or the network. */
export class OptionFailure extends Error {
  constructor(option: string, cause: unknown) {
    super(`its ${option} failed: ${messageOf(cause)}`, { cause });
  }
}

/** The codes and words of Node's TLS errors, of `pg`'s own, and of a server that insists on TLS or a certificate. */
const aboutTls = /(?:\b|_)(?:SSL|TLS|CERT)(?:\b|_)|\bcertificate\b|no encryption$/i;

/** Explains a failure to open a connection. `subject` is who wanted it, such as `data source "main"`. */
export function connectError(subject: string, url: string, cause: unknown): BeanwrightError {
  const code = codeOf(cause);
  const reason = messageOf(cause);
  const failure = `${subject} cannot connect to ${describeUrl(url)}: ${reason}.`;
  if (cause instanceof OptionFailure)
    return new BeanwrightError('DATABASE_LOGIN_FAILED', failure, { cause: cause.cause });
  // The names of hosts, users and databases say nothing. A server also mentions TLS when it refuses a login over it.
  const words = `${String(code)} ${reason.replaceAll(/"[^"]*"|, SSL (?:encryption|on)$/g, '')}`;
  if (aboutTls.test(words) && !/^(?:ENOTFOUND|EAI_|ECONNREFUSED|ENOENT)/.test(String(code))) {
    return new BeanwrightError(
      'DATABASE_TLS_FAILED',
      `${failure} Check the TLS settings: \`sslmode\` in the URL, and the CA and certificates in \`connection.ssl\`.`,
      { cause },
    );
  }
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
