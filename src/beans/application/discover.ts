import { existsSync } from 'node:fs';
import { dirname, isAbsolute, posix, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aName, aPath, checkOptions, checkValue, either, listOf } from '../../errors/check-options.js';
import { quoted } from '../../errors/wording.js';
import type { Beans } from './app.js';
import { exportedBeans } from './bean-list.js';

export interface DiscoverOptions {
  /** The folder that patterns start from. The default is the working directory. */
  readonly cwd?: string | URL;
  readonly exclude?: string | readonly string[];
}

const patternRule = either(aName, listOf(aName));
const neverImported = ['**/node_modules/**', '**/*.d.{ts,mts,cts}', '**/*.{test,spec}.*'];

/**
 * Imports the modules that match, in name order, and returns the beans they export. Tests, declaration files and
 * `node_modules` are left out. So is the calling module.
 *
 * @example
 * defineApp({ beans: [await discover('services/*.ts', { cwd: new URL('..', import.meta.url) })] });
 */
export async function discover(include: string | readonly string[], options: DiscoverOptions = {}): Promise<Beans[]> {
  checkValue('the pattern of discover()', include, patternRule);
  checkOptions('discover()', options, { cwd: aPath, exclude: patternRule });
  const caller = new Error().stack ?? '';
  const cwd = options.cwd instanceof URL ? fileURLToPath(options.cwd) : (options.cwd ?? process.cwd());
  const { glob, escapePath } = await import('tinyglobby');
  const patterns = (given: string | readonly string[]): string[] =>
    [given].flat().map((pattern) => {
      if (!isAbsolute(pattern)) return pattern;
      // The part that is on the disk is taken literally, whatever brackets its names have.
      let base = pattern;
      while (!existsSync(base) && base !== dirname(base)) base = dirname(base);
      return posix.join(escapePath(withSlashes(relative(cwd, base))), withSlashes(relative(base, pattern)));
    });
  const ignore = [...neverImported, ...patterns(options.exclude ?? [])];
  const files = await glob(patterns(include), { cwd, ignore, absolute: true, expandDirectories: false });
  if (files.length === 0) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      `discover() found no file for ${quoted([include].flat())} in ${cwd}. Correct the pattern, or pass { cwd }.`,
    );
  }
  const beans: Beans[] = [];
  for (const file of files.toSorted()) {
    const { href } = pathToFileURL(file);
    // A module on the call stack is still being evaluated, so importing it would never finish.
    if (caller.includes(`${href}:`) || caller.includes(`${file}:`)) continue;
    beans.push(...exportedBeans((await import(/* @vite-ignore */ href)) as object));
  }
  return beans;
}

function withSlashes(path: string): string {
  return path.replaceAll(sep, '/');
}
