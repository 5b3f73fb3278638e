import { readFileSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Settings } from '../../beans/application/app.js';
import type { Setting } from '../../beans/decorators/injection.js';
import { messageOf } from '../../errors/beanwright-error.js';
import { parseEnvFile } from './env-file.js';
import { parseJsonFile } from './json-file.js';
import { isPlainObject } from './plain-object.js';
import { parsePropertiesFile } from './properties-file.js';
import { decodeText, fileError } from './text-file.js';

/** One source of settings. */
export interface Layer {
  /** Whether its strings may be converted to other types. True for files and environment variables. */
  readonly text: boolean;
  at(path: readonly string[]): Setting | undefined;
}

/** `mail.smtpHost` is `MAIL_SMTP_HOST`. */
export function variableName(key: string): string {
  return key
    .replaceAll(/([a-z\d])([A-Z])/g, '$1_$2')
    .replaceAll(/[^a-z\d]+/gi, '_')
    .toUpperCase();
}

export function objectLayer(settings: Settings, source: string, text = false): Layer {
  const tree = Object.entries(settings).reduce<unknown>(
    (sum, [key, value]) => withValue(sum, key.split('.'), value),
    {},
  );
  return {
    text,
    at(path) {
      const value = path.reduce(
        (node, name) => (isPlainObject(node) && Object.hasOwn(node, name) ? node[name] : undefined),
        tree,
      );
      return value === undefined ? undefined : { value, source };
    },
  };
}

function withValue(node: unknown, [name, ...rest]: readonly string[], value: unknown): unknown {
  const siblings = isPlainObject(node) ? node : {};
  if (name !== undefined) return { ...siblings, [name]: withValue(siblings[name], rest, value) };
  return isPlainObject(value)
    ? Object.entries(value).reduce<unknown>((sum, [key, each]) => withValue(sum, [key], each), siblings)
    : value;
}

function textLayer(find: (name: string) => Setting | undefined): Layer {
  return { text: true, at: (path) => find(variableName(path.join('.'))) ?? find(path.join('.')) };
}

export const environmentLayer: Layer = textLayer((name) =>
  Object.hasOwn(process.env, name)
    ? { value: process.env[name], source: `the environment variable ${name}` }
    : undefined,
);

/** A file that cannot be understood goes to `refuse`, and counts as far as it was read. */
export function fileLayers(files: readonly (string | URL)[] | undefined, refuse: (error: unknown) => void): Layer[] {
  return (files ?? defaultFiles()).flatMap((file) => {
    const path = file instanceof URL ? fileURLToPath(file) : file;
    try {
      return fileLayer(path, refuse);
    } catch (error) {
      refuse(error);
      return [];
    }
  });
}

function fileLayer(path: string, refuse: (error: unknown) => void): Layer {
  if (/\.(?:ya?ml|toml|ini|xml|[cm]?[jt]s)$/i.test(path)) {
    throw fileError(
      path,
      undefined,
      'only .env, JSON and .properties files can be read\nLoad it yourself, and pass the result as `config`.',
    );
  }
  const bytes = read(path);
  if (/\.jsonc?$/i.test(path)) return objectLayer(parseJsonFile(path, decodeText(path, bytes)), path, true);
  const settings = /\.properties$/i.test(path)
    ? parsePropertiesFile(path, bytes, refuse)
    : parseEnvFile(path, decodeText(path, bytes), refuse);
  const respelt = new Map([...settings].map(([name, setting]) => [variableName(name), setting]));
  return textLayer((name) => settings.get(name) ?? respelt.get(name));
}

/** `.env` is also a common name for the folder of a Python environment. */
function defaultFiles(): string[] {
  return statSync('.env', { throwIfNoEntry: false })?.isDirectory() === false ? ['.env'] : [];
}

function read(path: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError(
      path,
      undefined,
      `the file cannot be read (${messageOf(error)})\nCreate it, or take it off \`configFiles\`.`,
    );
  }
}
