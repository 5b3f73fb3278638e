// Checks the packed package: its manifest and types, and that it exports exactly what exports.json promises.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { linkedProject, root, tarball } from './project.js';

const packed = tarball();
const npx = (...args) => execFileSync('npx', args, { cwd: root, stdio: 'inherit' });
npx('publint', 'run', packed, '--strict');

const project = linkedProject(packed);
const installed = join(project.folder, 'node_modules/beanwright');
const { exports } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
const targets = Object.entries(exports).filter(([path]) => path !== './package.json');
// A module that a test runner preloads is only for `import`, exports nothing, and starts a database.
const preloads = targets.filter(([, target]) => Object.keys(target).join() === 'import').map(([path]) => path);
const entryPoints = targets
  .filter(([path]) => !preloads.includes(path))
  .map(([path, target]) => [path, target.import ?? target]);

npx(
  'attw',
  packed,
  '--format',
  'table-flipped',
  ...(preloads.length > 0 ? ['--exclude-entrypoints', ...preloads] : []),
);

for (const [path, file] of entryPoints) {
  const required = path === './orm' ? './dist/orm/require.cjs' : file;
  const conditions = { import: file, 'module-sync': required, default: file.replace(/\.js$/, '.cjs') };
  // As text, since the order of conditions counts.
  assert.equal(
    JSON.stringify(exports[path]),
    JSON.stringify(conditions),
    `"${path}" needs ${JSON.stringify(conditions)}`,
  );
}

/** The names in a declaration file, types included. */
function namesIn(file) {
  const text = readFileSync(join(installed, file.replace(/\.js$/, '.d.ts')), 'utf8');
  assert.doesNotMatch(text, /^export (?:type )?\*/m, `${file} must name its exports`);
  const listed = [...text.matchAll(/^export (?:type )?\{(.+?)\}/gms)].flatMap(([, names]) => names.split(','));
  const declared = [
    ...text.matchAll(/^export (?:declare )?(?:abstract )?(?:function|class|const|interface|type) (\w+)/gm),
  ];
  const names = [...listed.map((name) => /\w*(?=\s*$)/.exec(name)[0]), ...declared.map(([, name]) => name)];
  return [...names.filter(Boolean), ...(/^export default/m.test(text) ? ['default'] : [])].toSorted();
}

const actual = Object.fromEntries(entryPoints.map(([path, file]) => [`beanwright${path.slice(1)}`, namesIn(file)]));
const promised = JSON.parse(readFileSync(new URL('exports.json', import.meta.url), 'utf8'));
assert.deepEqual(actual, promised, 'An export may be added to exports.json, and never taken away');

const reference = readFileSync(join(root, 'docs/api.md'), 'utf8');
const undocumented = Object.values(actual)
  .flat()
  .filter((name) => !new RegExp(`\`[@<]?${name}\\b`).test(reference));
assert.deepEqual(undocumented, [], 'docs/api.md must mention every export');

// The bundler renames what collides, and messages show the names of classes.
project.write(
  'names.js',
  `for (const entry of ${JSON.stringify(Object.keys(actual).filter((entry) => entry !== 'beanwright/vitest'))}) {
     // The checkout has no Jest. That the other peers are found is tested in test/package.
     const loaded = await import(entry).catch((error) => (error.code === 'PEER_MISSING' ? {} : Promise.reject(error)));
     for (const [name, value] of Object.entries(loaded)) {
       if (/^class\\b/.test(String(value)) && name !== 'default' && value.name !== name) throw new Error(name + ' is called ' + value.name);
     }
   }`,
);
project.run('node names.js');

// A library of beans that emits declarations has to be able to name whatever it exports.
project.write('library.ts', readFileSync(new URL('fixtures/library.ts', import.meta.url), 'utf8'));
project.run(
  'npx tsc --ignoreConfig --strict --module nodenext --types node --declaration --skipLibCheck --noEmit library.ts',
);

// attw sees that types are found. Here they are used, by the newest TypeScript and by the older one that attw brings.
const olderCompiler = createRequire(join(root, 'node_modules/@arethetypeswrong/core/')).resolve('typescript/bin/tsc');
const required = Object.keys(actual).map((entry, index) => {
  const names = actual[entry].map((name) => `${name} as ${name}${index}`);
  return `export type { ${names.join(', ')} } from '${entry}';`;
});
project.write('service/package.json', '{ "type": "commonjs" }');
project.write('service/all.ts', required.join('\n'));
project.write('service/use.ts', readFileSync(new URL('fixtures/commonjs.ts', import.meta.url), 'utf8'));
for (const [compiler, module, moduleResolution] of [
  [olderCompiler, 'commonjs', 'node10'],
  [olderCompiler, 'node16', 'node16'],
  [join(root, 'node_modules/typescript/bin/tsc'), 'nodenext', 'nodenext'],
  [join(root, 'node_modules/typescript/bin/tsc'), 'preserve', 'bundler'],
]) {
  const fixed = { target: 'es2022', types: ['node'], strict: true, esModuleInterop: true, skipLibCheck: true };
  const compilerOptions = { ...fixed, module, moduleResolution, declaration: true, noEmit: true };
  project.write('service/tsconfig.json', JSON.stringify({ compilerOptions }));
  project.run('node "$TSC" -p service', { TSC: compiler });
}

// Our declarations have to hold without skipLibCheck, also where the packages for pages are absent. Those of others may not.
const bare = linkedProject(packed, ['@fastify', 'preact', 'preact-render-to-string', 'soap']);
bare.write(
  'all.ts',
  Object.keys(actual)
    .map((entry) => `import '${entry}';`)
    .join('\n'),
);
const strict = 'tsc --ignoreConfig --strict --module nodenext --types node --noEmit --pretty false --listFiles all.ts';
const { stdout } = spawnSync('npx', strict.split(' '), { cwd: bare.folder, encoding: 'utf8' });
assert.match(stdout, /beanwright\/dist\/web\/index\.d\.ts/);
assert.deepEqual(
  stdout.split('\n').filter((line) => /^(?:all\.ts|node_modules\/beanwright\/).*: error /.test(line)),
  [],
);

const { metafile } = buildSync({
  entryPoints: [join(installed, exports['.'].import)],
  bundle: true,
  packages: 'external',
  format: 'esm',
  write: false,
  metafile: true,
  platform: 'node',
});
const loaded = Object.values(metafile.outputs).flatMap(({ imports }) =>
  imports.filter(({ kind }) => kind === 'import-statement'),
);
const packages = [...new Set(loaded.map(({ path }) => path).filter((path) => !path.startsWith('node:')))].toSorted();
assert.deepEqual(packages, [], 'Importing beanwright must load no other package');
console.log(`The package has the ${Object.values(actual).flat().length} exports that it promises.`);
