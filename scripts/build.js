// Builds dist/ from nothing, so that a deleted module never lingers in the package. tsc writes the declarations. The
// code is bundled, as Node spends more time finding a hundred small modules than running them.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const [outdir = join(root, 'dist')] = process.argv.slice(2);
const { exports, bin } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = [...Object.values(exports), ...Object.values(bin)].flatMap(
  (file) => /dist\/(.+)\.js$/.exec(file)?.[1] ?? [],
);

rmSync(outdir, { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: [
    ...entries.map((entry) => ({ in: `src/${entry}.ts`, out: entry })),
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
  logLevel: 'warning',
});
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json', '--outDir', outdir], {
  cwd: root,
  stdio: 'inherit',
});

// A service with no pages has none of these packages, and must still compile. Their types are then `any`.
const pagePeer = /^.*(?:from |import\()['"](?:preact|@fastify\/).*$/gm;
for (const file of readdirSync(outdir, { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.d.ts'),
)) {
  const path = join(outdir, file);
  writeFileSync(path, readFileSync(path, 'utf8').replace(pagePeer, '// @ts-ignore\n$&'));
}
