// From an empty folder to a green database test and its inspector page, with the installed command.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { inspectorData, installCommands, Project, root, tarball } from './project.js';

const project = new Project();
project.run(installCommands(), { BEANWRIGHT: tarball() });

console.log('\ninit, in a new project');
initAndTest('src/notes/app.ts');

console.log('\ninit, in a CommonJS project');
project.run('rm -r src traces vitest.config.ts && npm pkg set type=commonjs');
initAndTest('src/notes/app.mts');

function initAndTest(appFile) {
  project.run('npx --no beanwright init');
  project.run('npm test', { BEANWRIGHT_TRACE: 'traces' });
  project.run('node "$TSC"', { TSC: join(root, 'node_modules/typescript/bin/tsc') });
  project.run(`npx --no beanwright check ${appFile}`);
  project.run(`npx --no -- beanwright graph ${appFile} --trace traces --out inspector.html`);

  const { graph, runs } = inspectorData(join(project.folder, 'inspector.html'));
  assert.ok(graph.beans.some(({ name }) => name === 'Notes'));
  assert.match(runs[0].name, /a note is kept only if its mail is sent$/);
  const outcomes = runs[0].spans.filter(({ name }) => name === 'Notes.add').map(({ children }) => children[0].outcome);
  assert.deepEqual(outcomes, ['committed', 'rolled back']);
}
