// Runs first in each of Vitest's workers, with the path of a bundle as its query. Each bundled module keeps its URL and
// loads as a list of exports, so there is one copy of every class, whoever imports or requires it, by whichever path.
import { randomUUID } from 'node:crypto';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import Module from 'node:module';
import { setTimeout } from 'node:timers';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import type { Bundled, Manifest } from './bundle.js';

/** Node saves the compile cache at exit, but Vitest kills its workers. By this time the imports are mostly done. */
const saveAfterMs = 300;
/** V8 compiles a function at its first call, so there is more to keep once tests have run. */
const saveAgainAfterMs = [500, 750, 1000, 1500, 2000, 3000, 5000, 8000];
const globalName = 'beanwright.bundle';

class Bundle {
  readonly manifest: Manifest & { readonly stamp: string };
  values: unknown[][] | undefined;
  readonly #file: string;
  readonly #content: Buffer;

  constructor(file: string, content: Buffer) {
    const lineEnd = content.indexOf('\n');
    this.manifest = JSON.parse(content.toString('utf8', 0, lineEnd)) as Bundle['manifest'];
    this.#file = file;
    this.#content = content.subarray(lineEnd + 1);
  }

  /** What stands for a module. That of the bundle's home has to run first. */
  sourceOf(index: number): string {
    const { url, names = [] } = this.manifest.modules[index] ?? {};
    const bundle = `globalThis[Symbol.for('${globalName}')]`;
    return `${url === this.manifest.home ? `${bundle}.run(import.meta, (name) => import(name));` : ''}
      const [${names.map((name) => `$${name}`).join()}] = ${bundle}.values[${index}];
      export { ${names.map((name) => `$${name} as ${name}`).join()} };`;
  }

  run(meta: ImportMeta, load: (name: string) => Promise<unknown>): void {
    // V8 tells one source from another only by its length, so the compiled code is stored behind the bundle's stamp.
    const stamp = Buffer.from(this.manifest.stamp);
    const cacheFile = `${this.#file}.compiled`;
    const stored = read(cacheFile);
    const cachedData = stored?.subarray(0, stamp.length).equals(stamp) ? stored.subarray(stamp.length) : undefined;
    const script = new Script(this.#content.toString(), { filename: `${meta.url}?bundled`, cachedData });
    this.values = (script.runInThisContext() as Bundled)(meta, load, Module.createRequire(meta.url));
    if (script.cachedDataRejected === false) return;
    const keepCompiled = (): void => save(cacheFile, Buffer.concat([stamp, script.createCachedData()]));
    keepCompiled();
    for (const ms of saveAgainAfterMs) setTimeout(keepCompiled, ms).unref();
  }
}

function serveThroughHooks(bundle: Bundle): void {
  const { home, modules } = bundle.manifest;
  const places = new Map(modules.map(({ url }, index) => [url, index]));
  Module.enableCompileCache();
  Module.registerHooks({
    load(url, context, next) {
      const index = places.get(url);
      if (index === undefined) return next(url, context);
      if (url === home) setTimeout(Module.flushCompileCache, saveAfterMs).unref();
      const first = url === home ? '' : `import ${JSON.stringify(home)};`;
      return { format: 'module', source: first + bundle.sourceOf(index), shortCircuit: true };
    },
  });
}

/** For the releases of Node that have no such hooks. What `require` has compiled, `import` finds as well. */
function loadInAdvance(bundle: Bundle): void {
  const { home, modules } = bundle.manifest;
  const load = (url: string, index: number): void => {
    const path = fileURLToPath(url);
    const module = new Module(path) as Module & { _compile(source: string, path: string, format: 'module'): void };
    module._compile(bundle.sourceOf(index), path, 'module');
  };
  load(
    home,
    modules.findIndex(({ url }) => url === home),
  );
  // Otherwise Node has taken the real file, and all the others have to be the real ones too.
  if (bundle.values) for (const [index, { url }] of modules.entries()) if (url !== home) load(url, index);
}

/** The cache may be cleared while Vitest is watching. */
function read(file: string): Buffer | undefined {
  try {
    return readFileSync(file);
  } catch {
    return undefined;
  }
}

function save(file: string, content: Buffer): void {
  const draft = `${file}.${randomUUID()}`;
  try {
    writeFileSync(draft, content);
    renameSync(draft, file);
  } catch {
    // The next worker compiles the bundle again.
  }
}

const { searchParams } = new URL(import.meta.url);
const file = searchParams.get('bundle') ?? '';
const content = read(file);
if (content) {
  const bundle = new Bundle(file, content);
  Object.defineProperty(globalThis, Symbol.for(globalName), { value: bundle });
  if (searchParams.has('hooks')) serveThroughHooks(bundle);
  else if (process.features.require_module) loadInAdvance(bundle);
}
