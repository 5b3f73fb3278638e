import { createHash } from 'node:crypto';
import { compileFunction } from 'node:vm';
import { transformSync, version } from 'esbuild';

/** An `import()` of a name that is computed, and not the declaration of a method called `import`. */
const computedImport =
  /(?<=(?:\bawait|\breturn|=>|[=([,?:])\s{0,80})import\((?!\s*(?:"[^"]*"|'[^']*')\s*\)|[^()]*\)\s*\{)/g;

/** Stand-ins for what only an ES module has. */
const prelude = `"use strict";
const __importMeta = {
  url: require('node:url').pathToFileURL(__filename).href,
  filename: __filename,
  dirname: __dirname,
  resolve: (name) => require('node:url').pathToFileURL(require.resolve(name)).href,
};
async function __load(name) {
  const loaded = require(String(name).startsWith('file:') ? require('node:url').fileURLToPath(name) : name);
  return loaded?.__esModule ? loaded : { ...loaded, default: loaded };
}`;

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
  if (isCommonJs(source)) return { code: source };
  const { code, map } = transformSync(source.replace(computedImport, '__load('), {
    sourcefile: path,
    format: 'cjs',
    platform: 'node',
    supported: { 'dynamic-import': false },
    define: { 'import.meta': '__importMeta' },
    // The function lets a file declare a `__dirname` of its own, as many do.
    banner: `${prelude}\n(() => {`,
    footer: '})();',
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'silent',
  });
  return { code, map };
}

/** Jest's own key would outlive a change to this transformer. */
function getCacheKey(source: string, path: string, { instrument }: { instrument: boolean }): string {
  const parts = [version, computedImport, prelude, toCommonJs, instrument, path, source];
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
