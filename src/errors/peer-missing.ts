import { BeanwrightError, codeOf } from './beanwright-error.js';

/** `packages` are install specifiers, with the version where npm would otherwise pick a wrong one. */
export function peerMissing(feature: string, packages: readonly string[], cause?: unknown): BeanwrightError {
  return new BeanwrightError(
    'PEER_MISSING',
    `${feature} needs ${packages.length > 1 ? 'packages that are not all' : 'a package that is not'} installed. Run: npm install ${packages.join(' ')}`,
    { cause },
  );
}

/** Loads an optional peer, turning "module not found" into the command that installs it. */
export async function importPeer<T>(feature: string, packages: readonly string[], load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    const code = codeOf(error);
    throw code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND'
      ? peerMissing(feature, packages, error)
      : error;
  }
}
