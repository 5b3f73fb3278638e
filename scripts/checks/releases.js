// What was written for an earlier release still works with the packed package. See releases/README.md.
// Name parts to check only those: node scripts/checks/releases.js exports error-codes
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { followRecipe, runExamples } from './examples.js';
import { filesIn, linkedProject, releases, releasesFolder, tarball } from './project.js';

const parts = {
  exports: checkExports,
  'error-codes': checkErrorCodes,
  manual: checkManual,
  'test-runners': checkTestRunners,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
for (const part of chosen)
  assert(Object.hasOwn(parts, part), `There is no part ${part}, only ${Object.keys(parts).join(', ')}.`);

const packed = tarball();
const compile = 'npx tsc --ignoreConfig --strict --module nodenext --types node --skipLibCheck --noEmit *.ts';

for (const release of releases()) {
  for (const part of chosen) {
    console.log(`\nRelease ${release}: ${part}`);
    parts[part](join(releasesFolder, release));
  }
}

function checkExports(folder) {
  const entries = Object.entries(JSON.parse(readFileSync(join(folder, 'exports.json'), 'utf8')));
  const project = linkedProject(packed);
  for (const [entry, { values, types }] of entries) {
    const file = entry.replaceAll('/', '-');
    project.write(`${file}.ts`, `export type { ${[...values, ...types].join(', ')} } from '${entry}';`);
    project.write(`${file}.js`, `export { ${values.join(', ')} } from '${entry}';`);
  }
  project.run(compile);
  project.run('for file in *.js; do node "$file"; done');
  console.log(`All ${entries.flatMap(([, { values, types }]) => [...values, ...types]).length} exports exist.`);
}

function checkErrorCodes(folder) {
  const codes = JSON.parse(readFileSync(join(folder, 'error-codes.json'), 'utf8'));
  const project = linkedProject(packed);
  project.write(
    'codes.ts',
    `import type { ErrorCode } from 'beanwright';\nexport const codes: ErrorCode[] = ${JSON.stringify(codes)};`,
  );
  project.run(compile);

  // A code could stay in the type after the last statement that raises it has gone.
  const built = [...filesIn(join(project.folder, 'node_modules/beanwright/dist'))];
  const scripts = built.filter(([file]) => file.endsWith('.js')).map(([, text]) => text);
  const unused = codes.filter((code) => !scripts.some((text) => text.includes(`"${code}"`)));
  assert.deepEqual(unused, [], 'The built code must still use every error code of the release');
  console.log(`All ${codes.length} error codes exist.`);
}

function checkManual(folder) {
  runExamples(filesIn(join(folder, 'manual')), packed);
}

function checkTestRunners(folder) {
  for (const runner of readdirSync(join(folder, 'test-runners'))) {
    console.log(`\n${runner}`);
    followRecipe(filesIn(join(folder, 'test-runners', runner)), packed).run('npm test');
  }
}
