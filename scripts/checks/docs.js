// Compiles every TypeScript example of the manual against the packed package, and runs the tests and programs among them.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlocks, linkedProject, root, tarball } from './project.js';

/** scripts/checks/runners.js runs these, each with its own runner. */
const checkedElsewhere = ['docs/test-runners.md'];
const wanted = process.argv.slice(2);
const pages =
  wanted.length > 0
    ? wanted
    : [
        'README.md',
        ...readdirSync(join(root, 'docs'))
          .filter((name) => name.endsWith('.md'))
          .map((name) => `docs/${name}`),
      ];

const project = linkedProject(tarball());

const compilerOptions = {
  strict: true,
  target: 'es2022',
  lib: ['es2023', 'esnext.disposable'],
  module: 'nodenext',
  types: ['node'],
  jsx: 'react-jsx',
  jsxImportSource: 'preact',
  skipLibCheck: true,
  // A library of beans has to be able to name the types that ours return.
  declaration: true,
  noEmit: true,
};
project.write('tsconfig.json', JSON.stringify({ compilerOptions }));
project.write(
  'vitest.config.ts',
  `import { beanwright } from 'beanwright/vite';\nexport default { plugins: [beanwright()] };`,
);

const files = [];
for (const page of pages.filter((each) => !checkedElsewhere.includes(each))) {
  const folder = page.replace(/^docs\/|\.md$/g, '');
  for (const { language, file, code } of codeBlocks(page)) {
    if (!file && /^tsx?$/.test(language))
      throw new Error(`An example in ${page} does not start with its file name:\n${code}`);
    if (!file) continue;
    if (files.includes(`${folder}/${file}`)) throw new Error(`${page} has two examples named ${file}`);
    project.write(`${folder}/${file}`, code);
    files.push(`${folder}/${file}`);
  }
}

project.run('npx tsc');
if (files.some((file) => /\.test\.tsx?$/.test(file))) project.run('npx vitest run');
const programs = files.filter((file) => /\.main\.tsx?$/.test(file));
for (const program of programs) {
  const [folder, ...path] = program.split('/');
  console.log(`\n${program}`);
  project.run(`cd ${folder} && ../node_modules/.bin/tsx --tsconfig ../tsconfig.json ${path.join('/')}`);
}
console.log(`\nCompiled ${files.length} examples, and ran ${programs.length} programs and the tests among them.`);
