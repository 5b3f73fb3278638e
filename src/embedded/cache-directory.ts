import { chmodSync, lstatSync, mkdirSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { asStartFailure, startFailure } from './start-failure.js';

/** This user's folder for test servers and for whatever can be built again. */
export function cacheDirectory(parent: string = process.env['BEANWRIGHT_CACHE_DIR'] || tmpdir()): string {
  const uid = process.getuid?.();
  const directory = resolve(parent, `beanwright-${uid ?? 'cache'}`);
  try {
    mkdirSync(parent, { recursive: true });
    makeTraversableDirectory(directory);
    const stats = lstatSync(directory);
    // The name is predictable and programs are run from here, so a folder that someone else prepared is refused.
    if (uid !== undefined && (!stats.isDirectory() || stats.uid !== uid || (stats.mode & 0o022) !== 0)) {
      throw startFailure(
        `${directory} is not a folder that only this user can change.`,
        'Remove it, or set BEANWRIGHT_CACHE_DIR to another folder.',
      );
    }
    return realpathSync(directory);
  } catch (error) {
    throw asStartFailure(error, directory);
  }
}

/** Creates, if it is absent, a folder that the server's account can pass through but not list. */
export function makeTraversableDirectory(...segments: string[]): string {
  const directory = join(...segments);
  // The mode is set a second time because the umask applies to the first.
  if (mkdirSync(directory, { recursive: true, mode: 0o711 }) !== undefined) chmodSync(directory, 0o711);
  return directory;
}
