import { createRequire } from 'node:module';
import { dirname, sep } from 'node:path';
import { nearestFile } from './nearest-file.js';
import { ownPackage } from './own-package.js';

/**
 * Lets this process import `file` and its TypeScript imports, following the nearest tsconfig.json. Whether they are
 * ESM or CommonJS, they get the same instance of Beanwright as the command has.
 */
export async function enableTypeScript(file: string): Promise<void> {
  const tsconfig = nearestFile(dirname(file), 'tsconfig.json');
  // The CommonJS hook has no option for this.
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  process.setSourceMapsEnabled(true);
  (await import('tsx/esm/api')).register();

  const { extensions } = createRequire(import.meta.url);
  const loadNatively = extensions['.js'];
  (await import('tsx/cjs/api')).register();
  const loadWithTsx = extensions['.js'];
  // When ESM is required, tsx compiles a second copy of it. Node's own loader shares the first.
  const ownFolder = ownPackage().folder + sep;
  const isPackaged = (path: string): boolean =>
    /\.m?js$/.test(path) && (path.startsWith(ownFolder) || path.includes(`${sep}node_modules${sep}`));
  for (const extension of ['.js', '.mjs']) {
    extensions[extension] = (module, path): unknown => (isPackaged(path) ? loadNatively : loadWithTsx)(module, path);
  }
}
