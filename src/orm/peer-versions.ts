import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { peerFailure } from '../errors/peer-missing.js';

/**
 * The folder internals/ relies on MikroORM's non-public members, so a new minor version is admitted only
 * once the tests have passed on it.
 */
const supported = { major: 7, minor: 2, patch: 5 };
const tested = Object.values(supported).join('.');
const family = ['core', 'postgresql', 'sql', 'migrations', 'decorators', 'seeder', 'reflection', 'cli'];

function versionOf(name: string): string | undefined {
  for (const folder of createRequire(import.meta.url).resolve.paths(name) ?? []) {
    try {
      return (JSON.parse(readFileSync(join(folder, name, 'package.json'), 'utf8')) as { version: string }).version;
    } catch {
      // Not in this folder.
    }
  }
  return undefined;
}

function isSupported(version: string): boolean {
  const [major, minor, patch = 0] = version.split(/[.-]/).map(Number);
  return major === supported.major && minor === supported.minor && patch >= supported.patch;
}

/** Install specifiers that match the MikroORM already there, if that one will do. */
export function installable(...names: string[]): string[] {
  const core = versionOf('@mikro-orm/core');
  return names.map((name) => `@mikro-orm/${name}@${core && isSupported(core) ? core : tested}`);
}

/** This comes before the import, which a mix of versions may break with a message that explains nothing. */
function checkPeerVersions(): void {
  const installed = family.flatMap((name) => {
    const version = versionOf(`@mikro-orm/${name}`);
    return version === undefined ? [] : [{ name, version }];
  });
  const mixed = new Set(installed.map(({ version }) => version)).size > 1;
  if (!mixed && installed.every(({ version }) => isSupported(version))) return;
  const found = installed.map(({ name, version }) => `@mikro-orm/${name} ${version}`).join(', ');
  const need = mixed
    ? 'all @mikro-orm packages at one version'
    : `MikroORM ${tested} or a later ${supported.major}.${supported.minor}.x`;
  const names = new Set(['core', 'postgresql', ...installed.map(({ name }) => name).filter((name) => name !== 'sql')]);
  throw new BeanwrightError(
    'PEER_VERSION',
    `beanwright/orm needs ${need}, but found ${found}. Run: npm install --save-exact ${installable(...names).join(' ')}`,
  );
}

/** Loads `beanwright/orm` for `import`, with an error that says what to install. */
export async function importWithMikroOrm<T>(load: () => Promise<T>): Promise<T> {
  checkPeerVersions();
  return load().catch(explain);
}

/** The same for `require`. */
export function requireWithMikroOrm<T>(load: () => T): T {
  checkPeerVersions();
  try {
    return load();
  } catch (error) {
    return explain(error);
  }
}

function explain(error: unknown): never {
  throw peerFailure('beanwright/orm', installable('core', 'postgresql'), error);
}
