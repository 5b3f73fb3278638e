// The code is bundled, as Node spends more time finding a hundred small modules than running them.
import { writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { build } from 'esbuild';
import { convertToCommonJs } from './commonjs.js';
import { modules, programs, root } from './entry-points.js';
import { fewChunks } from './few-chunks.js';
import { sharedModules } from './shared-modules.js';

const orm = 'orm/index';
const preload = 'testing/runners/mikro-orm-bundle/preload';

/** Writes the ES modules, which Node runs for `import` and `require` alike, and a CommonJS twin of each. */
export async function buildCode(outdir) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: [
      ...[...modules, ...programs, preload].map((path) => ({
        in: `src/${path}.ts`,
        out: path === orm ? 'orm/main' : path,
      })),
      { in: 'src/orm/peer-versions.ts', out: 'orm/peer-versions' },
      // Beside the shared chunks, one of which starts it.
      { in: 'src/embedded/supervisor/supervisor-process.ts', out: 'supervisor-process' },
    ],
    outdir,
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'es2022',
    // The maps point into src/, which is in the package.
    sourcemap: true,
    sourcesContent: false,
    metafile: true,
    plugins: [sharedModules(root), fewChunks(root)],
    logLevel: 'warning',
  });
  const outputs = new Map(
    Object.entries(metafile.outputs).map(([file, output]) => [relative(outdir, resolve(root, file)), output]),
  );
  const esmOnly = new Set([...programs, preload, 'supervisor-process'].map((path) => join(`${path}.js`)));
  await convertToCommonJs(
    outdir,
    [...outputs.keys()].filter((file) => file.endsWith('.js') && !esmOnly.has(file)),
  );
  writeFileSync(join(outdir, 'supervisor-process.cjs'), `import('./supervisor-process.js');\n`);
  writeOrmLoaders(outdir, outputs.get(join('orm/main.js')).exports);
}

/**
 * Node resolves all imports before it runs any module, so only a file in front of the ORM's can say which MikroORM to
 * install. For `import` that takes a top-level await, which `require` refuses: hence one file for each.
 */
function writeOrmLoaders(outdir, names) {
  const requiring = (extension) =>
    `module.exports = require('./peer-versions.${extension}').requireWithMikroOrm(() => require('./main.${extension}'));\n`;
  const importing = `import { importWithMikroOrm } from './peer-versions.js';
export const { ${names.join(', ')} } = await importWithMikroOrm(() => import('./main.js'));\n`;
  writeFileSync(join(outdir, 'orm/index.js'), importing);
  writeFileSync(join(outdir, 'orm/require.cjs'), requiring('js'));
  writeFileSync(join(outdir, 'orm/index.cjs'), requiring('cjs'));
}
