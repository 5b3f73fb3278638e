// Lets several copies of the package act as one; src/errors/package-copies.ts says why. Each import of one of our modules
// goes through a small module that swaps its exports for those of the first copy. The modules themselves stay as written.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { build } from 'esbuild';

/** An esbuild plugin for the package in `root`. Only copies that are built from the same sources share. */
export function sharedModules(root) {
  const src = join(root, 'src');
  const registry = join(src, 'errors/package-copies.ts');
  const files = readdirSync(src, { recursive: true, encoding: 'utf8' })
    .filter((file) => /(?<!\.d)\.tsx?$/.test(file))
    .toSorted()
    .map((file) => join(src, file));
  const hash = createHash('sha256');
  for (const file of files) hash.update(readFileSync(file));
  const id = hash.digest('hex').slice(0, 12);

  return {
    name: 'shared-modules',
    async setup(plugin) {
      const exported = await exportsOf(src, files);
      plugin.onResolve({ filter: /^\..*\.js$/ }, ({ path, resolveDir }) => {
        const stem = resolve(resolveDir, path).replace(/\.js$/, '');
        const file = [`${stem}.ts`, `${stem}.tsx`].find((each) => exported.get(each)?.length > 0);
        if (!file || file === registry) return undefined;
        return { path: relative(src, file).replaceAll(sep, '/'), namespace: 'shared' };
      });
      plugin.onLoad({ filter: /./, namespace: 'shared' }, ({ path }) => {
        const file = join(src, path);
        if (/^export (let|var) /m.test(readFileSync(file, 'utf8')))
          throw new Error(`${path} exports a variable, whose later values other copies would not see.`);
        return { resolveDir: src, contents: swapping(exported.get(file), file, registry, [id, path]) };
      });
    },
  };
}

/** The new names start with `$`, or esbuild would rename the classes to tell the two apart. */
function swapping(names, file, registry, keys) {
  const list = (format) => names.map(format).join(', ');
  return `import { share } from ${JSON.stringify(registry)};
import * as own from ${JSON.stringify(file)};
const [${list((name) => `$${name}`)}] = share(${keys.map((key) => JSON.stringify(key)).join(', ')}, [${list((name) => `own.${name}`)}]);
export { ${list((name) => `$${name} as ${name}`)} };`;
}

async function exportsOf(src, entryPoints) {
  const options = { absWorkingDir: src, entryPoints, outdir: 'unused', write: false, metafile: true, format: 'esm' };
  const { metafile } = await build({ ...options, logLevel: 'silent' });
  return new Map(Object.values(metafile.outputs).map((output) => [join(src, output.entryPoint), output.exports]));
}
