import { dirname } from 'node:path';
import { build, type Loader } from 'esbuild';
import { aBoolean, checkOptions } from '../../errors/check-options.js';
import { withCoverageHints } from './compiling/coverage-hints.js';
import { compileWithMetadata, keepsMetadata, type CompilerSettings } from './compiling/decorator-metadata.js';
import { preloadBundle, type Project } from './mikro-orm-bundle/vitest-project.js';

/** The part of Vite's `Plugin` that we fill in, so that the types do not depend on one version of Vite. */
type DecoratorPlugin = {
  name: string;
  enforce: 'pre';
  config(given: object): object;
  configResolved(config: object): void;
  configureVitest(context: object): Promise<void>;
  transform(code: string, id: string): Promise<{ code: string; map: string } | undefined>;
};

/** The first test of a run may have to create the database server, which a busy machine does not do in 5 seconds. */
const firstTestMs = 30_000;
const preload = new URL(`mikro-orm-bundle/preload.${import.meta.url.endsWith('.ts') ? 'ts' : 'js'}`, import.meta.url);
const scriptFile = /\.[cm]?([jt]sx?)$/;
// Errs towards a match: a needless transform is harmless, a missed decorator is a syntax error.
const decorator = /(?:^|[\s({;=,)}])@[\p{ID_Start}_$(]/u;
const jsxPragma = /^[ \t]*(?:\/\/|\/?\*+)[ \t]*(@jsx(?:ImportSource|Runtime|Frag)?)[ \t]+([^\s*]+)/gm;

/**
 * Makes decorators work in Vitest. Vite 8 leaves standard decorators in its output, where Node rejects them; this
 * plugin compiles them first, following the nearest tsconfig.json. Files that get `emitDecoratorMetadata` from Vite are
 * left to it. The plugin also raises the default `testTimeout`, and has each worker load MikroORM as one file, unless
 * `bundleMikroOrm` is false.
 *
 * @example
 * // vitest.config.ts
 * export default defineConfig({ plugins: [beanwright()] });
 */
export function beanwright(options: { readonly bundleMikroOrm?: boolean } = {}): DecoratorPlugin {
  checkOptions('beanwright()', options, { bundleMikroOrm: aBoolean });
  let settings: CompilerSettings = {};
  return {
    name: 'beanwright',
    enforce: 'pre',
    config: ({ test }: { test?: { testTimeout?: number } }) => ({
      test: { testTimeout: test?.testTimeout ?? firstTestMs },
    }),
    async configureVitest({ project }: { project: Project }) {
      if (options.bundleMikroOrm !== false) await preloadBundle(preload, project);
    },
    configResolved(config) {
      settings = config;
    },
    async transform(code, id) {
      const [path = id] = id.split('?');
      const loader = scriptFile.exec(path)?.[1] as Loader | undefined;
      if (!loader || path.startsWith('\0') || path.includes('/node_modules/') || !decorator.test(code))
        return undefined;
      if (loader.startsWith('ts')) {
        if (await keepsMetadata(path, settings)) return undefined;
        const compiled = await compileWithMetadata(path, code);
        if (compiled) return compiled;
      }
      return withCoverageHints(code, await compile(path, code, loader));
    },
  };
}

function jsxPragmasIn(code: string): string {
  const pragmas = [...code.matchAll(jsxPragma)].map(([, name, value]) => `/** ${name} ${value} */`);
  return pragmas.join('\n');
}

// esbuild's `build` finds and follows tsconfig.json; its `transform` does not.
async function compile(path: string, contents: string, loader: Loader): Promise<{ code: string; map: string }> {
  const { outputFiles } = await build({
    entryPoints: [path],
    outdir: dirname(path),
    outExtension: { '.js': '.compiled' },
    write: false,
    target: 'es2022',
    jsx: 'preserve',
    // esbuild drops these comments, but leaves the JSX for Vite, which needs them.
    banner: { js: jsxPragmasIn(contents) },
    sourcemap: 'external',
    logLevel: 'silent',
    plugins: [{ name: 'source', setup: (files) => files.onLoad({ filter: /./ }, () => ({ contents, loader })) }],
  });
  const output = (suffix: string): string => outputFiles.find((file) => file.path.endsWith(suffix))?.text ?? '';
  return { code: output('.compiled'), map: output('.map') };
}
