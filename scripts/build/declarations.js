import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { modules, root } from './entry-points.js';

export async function buildDeclarations(outdir) {
  const tsc = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json', '--outDir', outdir];
  const [status] = await once(spawn(process.execPath, tsc, { cwd: root, stdio: 'inherit' }), 'close');
  if (status !== 0) throw new Error('The declarations do not compile.');
  allowMissingPagePeers(outdir);
  for (const path of modules) declareForRequire(outdir, path);
}

/** A service with no pages has none of these packages, and must still compile. Their types are then `any`. */
function allowMissingPagePeers(outdir) {
  const pagePeer = /^.*(?:from |import\()['"](?:preact|@fastify\/).*$/gm;
  for (const file of readdirSync(outdir, { recursive: true, encoding: 'utf8' })) {
    if (!file.endsWith('.d.ts')) continue;
    const path = join(outdir, file);
    writeFileSync(path, readFileSync(path, 'utf8').replace(pagePeer, '// @ts-ignore\n$&'));
  }
}

/**
 * `require` gets the very types that `import` gets, since a second declaration of a class would not be assignable to
 * the first. Under `module: node16` TypeScript objects to the re-export, and resolves it all the same.
 */
function declareForRequire(outdir, path) {
  const hasDefault = /^export default|\bas default\b/m.test(readFileSync(join(outdir, `${path}.d.ts`), 'utf8'));
  const lines = ['*', ...(hasDefault ? ['{ default }'] : [])].map(
    (names) => `// @ts-ignore\nexport ${names} from './${posix.basename(path)}.js';\n`,
  );
  // Tells tools that `default` is a property of the exports, and not the exports themselves.
  if (hasDefault) lines.push('export declare const __esModule: true;\n');
  writeFileSync(join(outdir, `${path}.d.cts`), lines.join(''));
}
