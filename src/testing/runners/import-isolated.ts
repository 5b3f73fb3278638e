import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** Imports a TypeScript or JavaScript file, with copies of its own of the project's modules that it imports. */
export async function importIsolated(file: string): Promise<unknown> {
  const require = createRequire(import.meta.url);
  // Jest loads the kit as CommonJS, and the CommonJS build of this API cannot find its own loader.
  const api = require.resolve('tsx/esm/api').replace(/\.cjs$/, '.mjs');
  const { tsImport } = require(api) as typeof import('tsx/esm/api');
  return tsImport(pathToFileURL(file).href, import.meta.url);
}
