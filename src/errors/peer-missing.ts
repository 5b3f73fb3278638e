import { BeanwrightError, codeOf } from './beanwright-error.js';

/** `packages` are install specifiers, with the version where npm would otherwise pick a wrong one. */
export function peerMissing(feature: string, packages: readonly string[], cause?: unknown): BeanwrightError {
  return new BeanwrightError(
    'PEER_MISSING',
    `${feature} needs ${packages.length > 1 ? 'packages that are not all' : 'a package that is not'} installed. Run: npm install ${packages.join(' ')}`,
    { cause },
  );
}

/** Loads an optional peer, turning a failure that the user can mend into the way to mend it. */
export async function importPeer<T>(feature: string, packages: readonly string[], load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    throw peerFailure(feature, packages, error);
  }
}

/** What to throw when loading a peer has thrown `error`. */
export function peerFailure(feature: string, packages: readonly string[], error: unknown): unknown {
  const code = codeOf(error);
  if (code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND') return peerMissing(feature, packages, error);
  // Jest 29 gives the syntax error no code.
  if (
    code !== 'ERR_REQUIRE_ESM' &&
    !/Jest encountered an unexpected token|Cannot use import statement|Unexpected token 'export'/.test(String(error))
  )
    return error;
  return new BeanwrightError(
    'PEER_ESM_ONLY',
    `${feature} needs a package that is published only as an ES module, which this loader cannot require. ` +
      `In Jest's configuration, make "node_modules.+\\\\.m?js$": "beanwright/jest-transform" the first entry of ` +
      '"transform", and set "transformIgnorePatterns": [].',
    { cause: error },
  );
}
