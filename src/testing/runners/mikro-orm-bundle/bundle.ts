import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, type BuildOptions, type Metafile } from 'esbuild';

/** What the preload must know about a bundle. The bundle exports the name `x` of its nth module as `"n x"`. */
export interface Manifest {
  /** Where the bundle runs from: MikroORM finds its extensions relative to its own code. */
  readonly url: string;
  readonly modules: readonly { readonly url: string; readonly names: readonly string[] }[];
}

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
  const lines = modules.map(({ path, names }, index) => {
    const renamed = names.map((name) => `${name} as "${index} ${name}"`);
    return `export { ${renamed.join(', ')} } from ${JSON.stringify(path)};`;
  });
  const contents = [`import ${JSON.stringify(entry)};`, ...lines].join('\n');
  const { outputFiles } = await build({ ...options, stdin: { contents, resolveDir: process.cwd() } });
  const manifest = {
    url: `${pathToFileURL(createRequire(entry).resolve('@mikro-orm/core')).href}?bundled`,
    modules: modules.map(({ path, names }) => ({ url: pathToFileURL(path).href, names })),
  };
  return { manifest, code: outputFiles.map(({ text }) => text).join('') };
}

function exportsIn({ outputs }: Metafile): { path: string; names: string[] }[] {
  return Object.values(outputs).flatMap(({ entryPoint, exports }) =>
    entryPoint ? { path: resolve(entryPoint), names: exports } : [],
  );
}
