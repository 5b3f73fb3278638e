import { createHash } from 'node:crypto';
import { compileFunction } from 'node:vm';
import { transformSync, version, type TransformOptions } from 'esbuild';

/** An `import()` of a name that is computed, and not the declaration of a method called `import`. */
const computedImport =
  /(?<=(?:\bawait|\breturn|=>|[=([,?:])\s{0,80})import\((?!\s*(?:"[^"]*"|'[^']*')\s*\)|[^()]*\)\s*\{)/g;

/** Stands in for `import()`, which Jest's default mode refuses. */
const load = `async function __load(name) {
  const loaded = require(String(name).startsWith('file:') ? require('node:url').fileURLToPath(name) : name);
  return loaded?.__esModule ? loaded : { ...loaded, default: loaded };
}`;

/** The function lets a file declare a `__dirname` of its own, as many do. */
const fromModule: TransformOptions = {
  format: 'cjs',
  define: { 'import.meta': '__importMeta' },
  banner: `"use strict";
const __importMeta = {
  url: require('node:url').pathToFileURL(__filename).href,
  filename: __filename,
  dirname: __dirname,
  resolve: (name) => require('node:url').pathToFileURL(require.resolve(name)).href,
};
(() => {`,
  footer: `})();\n${load}`,
};

/** Node's own test: a file is an ES module if it does not compile as CommonJS. */
function isCommonJs(source: string): boolean {
  try {
    compileFunction(source, ['exports', 'require', 'module', '__filename', '__dirname']);
    return true;
  } catch {
    return false;
  }
}

function toCommonJs(source: string, path: string): { code: string; map?: string } {
  const isModule = !isCommonJs(source);
  if (!isModule && !source.includes('import(')) return { code: source };
  const { code, map } = transformSync(source.replace(computedImport, '__load('), {
    ...(isModule ? fromModule : { footer: load }),
    sourcefile: path,
    platform: 'node',
    supported: { 'dynamic-import': false },
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'silent',
  });
  return { code, map };
}

/** Jest's own key would outlive a change to this transformer. */
function getCacheKey(source: string, path: string, { instrument }: { instrument: boolean }): string {
  const parts = [version, computedImport, JSON.stringify(fromModule), toCommonJs, instrument, path, source];
  return createHash('sha1').update(parts.map(String).join('\0')).digest('hex');
}

/**
 * A Jest transformer that turns packages which are only ES modules, such as MikroORM, into CommonJS.
 *
 * @example
 * transform: { 'node_modules.+\\.m?js$': 'beanwright/jest-transform', '\\.ts$': 'ts-jest' },
 * transformIgnorePatterns: [],
 */
export default { process: toCommonJs, getCacheKey };
