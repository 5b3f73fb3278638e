import type pg from 'pg';
import { parse } from 'pg-connection-string';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { aBoolean, aFunction, anObject, anything, checkValue, either, type Rule } from '../../errors/check-options.js';

const aText: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
/** `pg` would read '5s' as five milliseconds. */
const aDuration: Rule = {
  expected: 'a number of milliseconds',
  accepts: (value) => !value || /^\d+(?:\.\d+)?$/.test(String(value as number)),
};
const instead = (advice: string): Rule => ({ expected: `left out. ${advice}`, accepts: () => false });
const each = (rule: Rule, ...names: string[]): Record<string, Rule> =>
  Object.fromEntries(names.map((name) => [name, rule]));

export const sessionTimeouts = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'] as const;

/** The options of a `pg` client, and those of its pool that concern one connection. */
export const connectionRules: Record<string, Rule> = {
  ...each(anything, 'user', 'host', 'port', 'database', 'options', 'application_name', 'fallback_application_name'),
  password: either(aText, aFunction),
  ssl: either(aBoolean, anObject, aText),
  stream: { ...aFunction, expected: 'a function that makes a new stream for each connection' },
  ...each(anything, 'sslnegotiation', 'enableChannelBinding', 'scramMaxIterations', 'keepAlive'),
  ...each(aDuration, ...sessionTimeouts, 'query_timeout'),
  ...each(aDuration, 'connectionTimeoutMillis', 'idleTimeoutMillis', 'keepAliveInitialDelayMillis'),
  ...each(aFunction, 'onConnect', 'verify', 'log'),
  ...each(anything, 'types', 'binary', 'pipeline', 'maxLifetimeSeconds', 'maxUses', 'min', 'allowExitOnIdle'),
  client_encoding: {
    expected: "'utf8', the only one that pg speaks",
    accepts: (value) => /^utf-?8$/i.test(String(value)),
  },
  connectionString: instead('Give the URL as `url`'),
  max: instead('Use `pool.max`'),
};

/** For any other word, `pg` throws in an event of its socket, which ends the process. */
const anSslWord: Rule = {
  expected: "true, false or 'no-verify'. A mode such as require goes in the URL's sslmode",
  accepts: (value) => value === 'true' || value === 'no-verify',
};

const addressOptions = ['host', 'port', 'database', 'user'] as const;

/**
 * Merges the URL with the options, which `pg` would drop wherever the URL has a place for them, even an empty one. An
 * option wins, but one that contradicts the URL about the address or about TLS is refused.
 */
export function clientConfigOf(subject: string, url: string, given: pg.ClientConfig): pg.PoolConfig {
  const options = withValues(given) as pg.ClientConfig;
  const ca = typeof options.ssl === 'object' ? options.ssl.ca : undefined;
  const fromUrl = withValues(parseUrl(subject, url, ca !== undefined)) as pg.ClientConfig;
  const refuse = (name: string): never => {
    throw new BeanwrightError(
      'INVALID_OPTION',
      `connection.${name} of ${subject} contradicts its URL. Make them agree, or keep one of the two.`,
    );
  };
  for (const [place, { ssl }] of Object.entries({ 'the url': fromUrl, connection: options }))
    if (typeof ssl === 'string') checkValue(`ssl in ${place} of ${subject}`, ssl, anSslWord);
  for (const name of addressOptions)
    if (name in options && name in fromUrl && String(options[name]) !== String(fromUrl[name])) refuse(name);
  if (options.ssl === undefined || fromUrl.ssl === undefined) return { ...fromUrl, ...options };
  if (Boolean(options.ssl) !== Boolean(fromUrl.ssl)) refuse('ssl');
  const parts = [fromUrl.ssl, options.ssl].map((ssl) =>
    ssl === ('no-verify' as unknown) ? { rejectUnauthorized: false } : ssl,
  );
  const [ofUrl = {}, ofOptions = {}] = parts.map((ssl) => (typeof ssl === 'object' ? ssl : {}));
  if (ca && ofUrl.rejectUnauthorized === false && ofOptions.rejectUnauthorized === undefined) refuse('ssl.ca');
  // `pg` hides the key of an object that it has been given before.
  const ssl = { ...ofUrl, ...ofOptions, ...(ofOptions.key && { key: ofOptions.key }) };
  return { ...fromUrl, ...options, ssl: options.ssl && ssl };
}

/** The options without those that say where the server is and how to log in, which the embedded server decides. */
export function withoutAddress(options: pg.ClientConfig): pg.ClientConfig {
  const decided: readonly string[] = [...addressOptions, 'password'];
  return Object.fromEntries(Object.entries(options).filter(([name]) => !decided.includes(name)));
}

function parseUrl(subject: string, url: string, hasCa: boolean): object {
  // As libpq reads them, these two modes check the chain against a given CA, but not the host's name. The parser knows
  // only of a CA that is named in the URL.
  const weakMode = /(?<=[?&]sslmode=)(?:require|verify-ca)\b/;
  const checksChainOnly = hasCa && /[?&]uselibpqcompat=true\b/.test(url) && weakMode.test(url);
  try {
    const parsed = parse(checksChainOnly ? url.replace(weakMode, 'verify-full') : url);
    return checksChainOnly ? { ...parsed, ssl: { ...(parsed.ssl as object), checkServerIdentity() {} } } : parsed;
  } catch (cause) {
    if (cause instanceof URIError)
      throw new BeanwrightError('INVALID_OPTION', `the url of ${subject} has a % that encodes nothing.`);
    const message = `${subject} cannot use the TLS settings in its URL: ${messageOf(cause)}`;
    throw new BeanwrightError('DATABASE_TLS_FAILED', message, { cause });
  }
}

function withValues(options: object): object {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value != null && value !== ''));
}
