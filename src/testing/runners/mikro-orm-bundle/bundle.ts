import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, type BuildOptions, type Metafile } from 'esbuild';

/** What the preload must know about a bundle. */
export interface Manifest {
  /** The URL of `@mikro-orm/core`, which the bundle runs from: MikroORM finds its extensions relative to its own code. */
  readonly home: string;
  readonly modules: readonly { readonly url: string; readonly names: readonly string[] }[];
}

/** What a bundle evaluates to. For each module of the manifest, it returns the values of its names. */
export type Bundled = (
  meta: ImportMeta,
  load: (name: string) => Promise<unknown>,
  require: NodeJS.Require,
) => unknown[][];

/** The entry file of `@mikro-orm/sql` for a project. It imports nearly all of MikroORM and Kysely. */
export function mikroOrmEntry(root: string): string {
  const driver = createRequire(resolve(root, 'package.json')).resolve('@mikro-orm/postgresql');
  return createRequire(driver).resolve('@mikro-orm/sql');
}

const common = {
  bundle: true,
  write: false,
  metafile: true,
  platform: 'node',
  format: 'esm',
  outdir: 'unwritten',
  keepNames: true,
  tsconfigRaw: {},
  logLevel: 'silent',
  plugins: [
    {
      name: 'static imports only',
      setup: (files) =>
        files.onResolve({ filter: /^@mikro-orm\// }, ({ kind }) =>
          kind === 'dynamic-import' ? { external: true } : undefined,
        ),
    },
  ],
} satisfies BuildOptions;

/** Bundles all that `entry` imports, and keeps every export of every module within reach. */
export async function bundle(entry: string): Promise<{ manifest: Manifest; code: string }> {
  // esbuild would keep the working directory of its first call.
  const options = { ...common, absWorkingDir: process.cwd() };
  const { inputs } = (await build({ ...options, entryPoints: [entry] })).metafile;
  if (Object.values(inputs).some(({ format }) => format === 'cjs')) throw new Error('only ES modules can be replaced');
  const entryPoints = Object.keys(inputs).map((file, index) => ({ in: resolve(file), out: String(index) }));
  const modules = exportsIn((await build({ ...options, entryPoints, splitting: true })).metafile);
  const imports = modules.map(({ path }, index) => `import * as m${index} from ${JSON.stringify(path)};`);
  const values = modules.map(({ names }, index) => `[${names.map((name) => `m${index}.${name}`).join()}]`);
  const contents = [`import ${JSON.stringify(entry)};`, ...imports, `$values = [${values.join()}];`].join('\n');
  // A script, since Node 20 keeps compiled code for nothing else.
  const { outputFiles } = await build({
    ...options,
    stdin: { contents, resolveDir: process.cwd() },
    format: 'cjs',
    define: { 'import.meta': '$meta' },
  });
  const body = outputFiles.map(({ text }) => text.replaceAll(/(?<![.\w$])import\(/g, '$$import(')).join('');
  const manifest = {
    home: pathToFileURL(createRequire(entry).resolve('@mikro-orm/core')).href,
    modules: modules.map(({ path, names }) => ({ url: pathToFileURL(path).href, names })),
  };
  return { manifest, code: `(function ($meta, $import, require, $values) {'use strict';\n${body}return $values;})` };
}

function exportsIn({ outputs }: Metafile): { path: string; names: string[] }[] {
  return Object.values(outputs).flatMap(({ entryPoint, exports }) =>
    entryPoint ? { path: resolve(entryPoint), names: exports } : [],
  );
}
