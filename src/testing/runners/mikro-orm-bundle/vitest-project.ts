import { join } from 'node:path';
import { bundleFile } from './bundle-file.js';

/** What we use of Vitest's `TestProject`. */
export interface Project {
  readonly config: { readonly root: string; execArgv?: readonly string[] };
  readonly vite: { readonly config: { readonly cacheDir: string } };
}

/** Before these versions, a synchronous `load` hook breaks CommonJS modules and the hooks of tools such as tsx. */
const firstSoundHooks: Readonly<Record<number, readonly [minor: number, patch: number]>> = {
  22: [22, 3],
  24: [11, 1],
  25: [1, 0],
};

export function hasSoundHooks(version: string): boolean {
  const [major = 0, minor = 0, patch = 0] = version.split('.').map(Number);
  const first = firstSoundHooks[major];
  return first ? minor > first[0] || (minor === first[0] && patch >= first[1]) : major > 25;
}

/** Has each worker of the project load MikroORM as one file, and not as hundreds, wherever that is safe. */
export async function preloadBundle(preload: URL, { config, vite }: Project): Promise<void> {
  const { root, execArgv = [] } = config;
  const canRun = preload.pathname.endsWith('.js') || process.features.typescript;
  // What the project itself preloads may import some of the modules before we do, and make a second copy.
  const preloads = /(^|\s)(-r\b|--require|--import|--(experimental-)?loader)/;
  if (!canRun || preloads.test([...execArgv, process.env['NODE_OPTIONS']].join(' '))) return;
  try {
    const query = new URLSearchParams({ bundle: await bundleFile(root, join(vite.config.cacheDir, 'beanwright')) });
    if (hasSoundHooks(process.versions.node)) query.set('hooks', 'yes');
    config.execArgv = [...execArgv, '--import', `${preload.href}?${query.toString()}`];
  } catch {
    // The project has no MikroORM, or no place to write to. Its tests run all the same.
  }
}
