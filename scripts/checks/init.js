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

console.log('\ninit, in a service with Jest');
project.run('rm -r src traces vitest.config.mjs && npm pkg set scripts.test=jest');
project.run('npm install --save-dev jest@30');
project.run('npx --no beanwright init && npm test');

console.log('\ninit, in a service with ts-jest');
project.run('rm -r src && npm install --save-dev ts-jest@29 typescript@5 && npm pkg set jest.preset=ts-jest');
const compilerOptions = {
  target: 'es2023',
  module: 'nodenext',
  isolatedModules: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  strict: true,
  skipLibCheck: true,
  outDir: 'dist',
};
project.write('tsconfig.json', JSON.stringify({ compilerOptions }));
initAndBuild();

console.log('\ninit, in a NestJS service');
project.run('npm install @nestjs/common@11 @nestjs/core@11 @nestjs/testing@11 reflect-metadata rxjs@7');
initAndBuild();

/** The new test passes and compiles, and the build still puts main.js where it did. */
function initAndBuild() {
  project.run('rm -rf src dist');
  project.write('src/main.ts', 'export {};');
  project.run('npx --no beanwright init && npm test && npx --no tsc && node dist/main.js');
}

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
