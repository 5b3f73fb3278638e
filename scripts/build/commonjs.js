// For loaders that cannot require an ES module, such as Jest's. esbuild does not split CommonJS into shared chunks, so
// the finished ES modules are converted one by one, and the entry points still share their state.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from './entry-points.js';

/** Our dependencies that have no CommonJS build. They are copied into the file that imports them. */
const esmOnly = new Set(['@vitest/spy']);

const shims = `
import { fileURLToPath, pathToFileURL } from 'node:url';
const url = /* @__PURE__ */ (() => pathToFileURL(__filename).href)();
export { url as 'import.meta.url' };
export async function importByName(name) {
  const loaded = require(name.startsWith('file:') ? fileURLToPath(name) : name);
  return loaded?.__esModule || loaded?.[Symbol.toStringTag] === 'Module' ? loaded : { ...loaded, default: loaded };
}`;

/** Writes `NAME.cjs` beside each of `files`, which are relative to `outdir`. */
export async function convertToCommonJs(outdir, files) {
  await build({
    absWorkingDir: outdir,
    entryPoints: files.map((file) => join(outdir, file)),
    outbase: outdir,
    outdir,
    outExtension: { '.js': '.cjs' },
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'es2022',
    // Jest's default mode has no import() either.
    supported: { 'dynamic-import': false },
    inject: ['shims'],
    nodePaths: [join(root, 'node_modules')],
    tsconfigRaw: { compilerOptions: { alwaysStrict: true } },
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'warning',
    logOverride: { 'empty-import-meta': 'error', 'ignored-bare-import': 'silent' },
    plugins: [{ name: 'one-by-one', setup: oneByOne }],
  });
}

function oneByOne(files) {
  files.onResolve({ filter: /^shims$/ }, () => ({ path: 'shims', namespace: 'shims' }));
  files.onLoad({ filter: /./, namespace: 'shims' }, () => ({ contents: shims }));
  files.onResolve({ filter: /./ }, ({ path, kind, namespace }) => {
    if (kind === 'entry-point' || esmOnly.has(path)) return undefined;
    const twin = path.startsWith('.') ? path.replace(/\.js$/, '.cjs') : path;
    return { path: twin, external: true, sideEffects: namespace !== 'shims' };
  });
  files.onLoad({ filter: /\.js$/ }, ({ path }) => {
    const text = readFileSync(path, 'utf8');
    const copied = [...esmOnly].find((name) => path.includes(join('node_modules', name)));
    return { contents: copied ? licenceOf(copied) + text : keepingModuleSemantics(text) };
  });
}

function keepingModuleSemantics(text) {
  return (
    text
      // `require` takes no URL, which is what an import of a user's file is given.
      .replace(/\bimport\((?!\s*["')])/g, 'importByName(')
      // A name imported from Node keeps its value when fake timers replace the original, so it is read once here too.
      .replace(
        /^import (\{[^}]*\}) from ("node:[\w/]+");$/gm,
        (_, names, from) => `const ${names.replaceAll(' as ', ': ')} = require(${from});`,
      )
  );
}

function licenceOf(name) {
  return `/*! ${name}\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8')}*/\n`;
}
