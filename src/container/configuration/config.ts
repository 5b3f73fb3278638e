import type { StandardSchemaV1 } from '@standard-schema/spec';
import { isThenable } from '../../async/promises.js';
import { defineInjection, type Injection, type InjectionSite, type Setting } from '../../beans/decorators/injection.js';
import { provide } from '../../beans/definitions/provide.js';
import { token } from '../../beans/keys/key.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { aName, aSchema, checkValue, type Rule } from '../../errors/check-options.js';
import { variableName } from './layers.js';
import { isPlainObject } from './plain-object.js';
import { asBoolean, readingsOf, type ReadSetting } from './text-values.js';

/**
 * Injects a setting, which is converted and checked at boot. Text from the environment or a `.env` file becomes
 * whatever the schema accepts; with no schema, whatever type the value in `defineApp` has.
 *
 * @example
 * @Config('mail.port', z.number().int().default(25)) private port!: number;
 */
export function Config<T = never>(...args: [key: string, schema?: StandardSchemaV1<unknown, T>]): Injection<T> {
  const [key, schema] = args;
  checkValue('the key of @Config', key, aName);
  if (schema !== undefined) checkValue('the schema of @Config', schema, aSchema);
  return defineInjection('Config', args, (site) => {
    const setting = site.setting(key);
    const read = (): T => (schema ? validated(key, setting, schema) : (unchecked(key, setting) as T));
    read();
    // Read anew for each consumer, so that none sees another's changes to a list or an object.
    return provide(token<unknown>(`the setting "${key}"`), { factory: read }) as never;
  });
}

/** One of the library's own settings, or `fallback` when nothing sets it. */
export function librarySetting<T>(site: Pick<InjectionSite, 'setting'>, key: string, rule: Rule, fallback: T): T {
  const setting = site.setting(key);
  if (!setting) return fallback;
  const candidates = candidatesIn(setting);
  const index = candidates.findIndex((value) => rule.accepts(value));
  if (index < 0) throw invalid(key, setting, `it must be ${rule.expected}`);
  return candidates[index] as T;
}

/** Injects what `read` makes of the settings while the application is validated. */
export function fromSettings<T>(read: (site: InjectionSite) => T): Injection<T> {
  return defineInjection('Settings', [], (site) => provide(token<unknown>('settings'), { value: read(site) }) as never);
}

function candidatesIn(setting: ReadSetting | undefined): unknown[] {
  return [copyOf(setting?.value), ...(setting?.text === undefined ? [] : readingsOf(setting.text))];
}

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, copyOf(member)]));
}

function unchecked(key: string, setting: ReadSetting | undefined): unknown {
  if (!setting) throw missing(key);
  if (setting.expected) throw invalid(key, setting, `it must be ${setting.expected}`);
  return copyOf(setting.value);
}

function validated<T>(key: string, setting: ReadSetting | undefined, schema: StandardSchemaV1<unknown, T>): T {
  const candidates = candidatesIn(setting);
  const results = candidates.map((value) => validate(key, schema, value));
  const accepted = results.find((result) => !result.issues) as StandardSchemaV1.SuccessResult<T> | undefined;
  if (accepted) {
    // A coercing schema takes any text for true, "false" included.
    const coerced = accepted.value === true && asBoolean(setting?.text ?? '') === false;
    const literal = coerced ? validate(key, schema, false) : accepted;
    return literal.issues ? accepted.value : literal.value;
  }
  if (!setting) throw missing(key);
  // "70000" fails as text and as a port number; only the second says anything useful.
  const mostUseful = results.find((_, index) => typeof candidates[index] === 'number') ?? results[0];
  throw invalid(key, setting, redact((mostUseful?.issues ?? []).map(describeIssue).join('; '), candidates));
}

function validate<T>(key: string, schema: StandardSchemaV1<unknown, T>, value: unknown): StandardSchemaV1.Result<T> {
  let result: ReturnType<(typeof schema)['~standard']['validate']>;
  try {
    result = schema['~standard'].validate(value);
  } catch (error) {
    return { issues: [{ message: messageOf(error) }] };
  }
  if (!isThenable(result)) return result;
  void Promise.resolve(result).catch(() => {});
  throw new BeanwrightError(
    'CONFIG_INVALID',
    `the schema of "${key}" is async, or throws\nSettings are checked synchronously.`,
  );
}

function describeIssue({ message, path = [] }: StandardSchemaV1.Issue): string {
  const place = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment)).join('.');
  return place ? `${place}: ${message}` : message;
}

/** Some schema libraries quote the value they refuse, and any value may be a secret. */
function redact(message: string, value: unknown): string {
  if (typeof value === 'object' && value !== null) return Object.values(value).reduce(redact, message);
  const text = String(value as string);
  if (text.length >= 4) return message.replaceAll(text, '…');
  return text === '' ? message : message.replaceAll(`"${text}"`, '"…"');
}

function missing(key: string): BeanwrightError {
  return new BeanwrightError(
    'CONFIG_MISSING',
    `the setting "${key}" has no value\nAdd it to \`config\`, set ${variableName(key)}, or give its schema a default.`,
  );
}

function invalid(key: string, { source }: Setting, problem: string): BeanwrightError {
  return new BeanwrightError('CONFIG_INVALID', `the setting "${key}" from ${source} is not valid: ${problem}`);
}
