import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';

export interface Installation {
  readonly folder: string;
  readonly version: string;
  readonly bin: { readonly beanwright: string };
  readonly devDependencies: Readonly<Record<string, string>>;
  readonly peerDependencies: Readonly<Record<string, string>>;
}

/** The copy of Beanwright that `import 'beanwright'` finds from a file, if there is one. */
export function packageSeenFrom(file: string): Installation | undefined {
  try {
    const manifest = createRequire(file).resolve('beanwright/package.json');
    return { ...(JSON.parse(readFileSync(manifest, 'utf8')) as Installation), folder: dirname(manifest) };
  } catch {
    return undefined;
  }
}

/** The copy that this command belongs to. */
export function ownPackage(): Installation {
  return packageSeenFrom(import.meta.url) as Installation;
}

/** What to give `npm install` for the version of a package that Beanwright is tested with. */
export function testedVersionOf(name: string): string {
  const range = ownPackage().devDependencies[name];
  return range === undefined ? name : `${name}@${range.replace(/^\^([1-9]\d*).*/, '$1')}`;
}
