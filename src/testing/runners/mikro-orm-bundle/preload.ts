// Runs first in each of Vitest's workers, with the path of a bundle as its query. Each bundled module keeps its URL and
// loads as a list of re-exports, so there is one copy of every class, whoever imports or requires it, by whichever path.
import { readFileSync } from 'node:fs';
import { enableCompileCache, flushCompileCache, registerHooks } from 'node:module';
import { setTimeout } from 'node:timers';
import type { Manifest } from './bundle.js';

/** Node saves the compile cache at exit, but Vitest kills its workers. By this time the imports are mostly done. */
const saveAfterMs = 300;

function serve(content: Buffer): void {
  const lineEnd = content.indexOf('\n');
  const bundle = JSON.parse(content.toString('utf8', 0, lineEnd)) as Manifest;
  const places = new Map(bundle.modules.map(({ url }, index) => [url, index]));

  function sourceOf(url: string): string | undefined {
    if (url === bundle.url) {
      setTimeout(flushCompileCache, saveAfterMs).unref();
      return content.toString('utf8', lineEnd + 1);
    }
    const index = places.get(url);
    if (index === undefined) return undefined;
    const names = bundle.modules[index]?.names.map((name) => `"${index} ${name}" as ${name}`);
    return `export { ${names?.join(', ')} } from ${JSON.stringify(bundle.url)};`;
  }

  registerHooks({
    load(url, context, next) {
      const source = sourceOf(url);
      return source === undefined ? next(url, context) : { format: 'module', source, shortCircuit: true };
    },
  });
}

function readBundle(): Buffer | undefined {
  try {
    return readFileSync(new URL(import.meta.url).searchParams.get('bundle') ?? '');
  } catch {
    // The cache was cleared while Vitest was watching. The modules load as they are.
    return undefined;
  }
}

const content = readBundle();
if (content) {
  enableCompileCache();
  serve(content);
}
