// Reads the examples out of the manual, and runs them. Examples are maps from file paths to texts.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeBlocks, linkedProject, Project, root } from './project.js';

/** Its examples are recipes: whole projects, each with its own test runner. */
const recipePage = 'docs/test-runners.md';
/** Their examples belong to the project in examples/nest-orders, where nest.js runs them. */
export const servicePages = ['docs/nestjs.md', 'docs/express.md'];
const setUpFile = 'set-up.sh';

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

export function manualPages() {
  const names = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...names.map((name) => `docs/${name}`)];
}

/** One project with a folder for each page, and the configuration to compile and test it. Recipes are left out. */
export function examplesOf(pages) {
  const files = new Map([
    ['tsconfig.json', `${JSON.stringify({ compilerOptions }, null, 2)}\n`],
    [
      'vitest.config.ts',
      `import { beanwright } from 'beanwright/vite';\nexport default { plugins: [beanwright()] };\n`,
    ],
  ]);
  for (const page of pages.filter((each) => each !== recipePage && !servicePages.includes(each))) {
    const folder = page.replace(/^docs\/|\.md$/g, '');
    for (const { language, file, code } of codeBlocks(page)) {
      if (!file && /^tsx?$/.test(language))
        throw new Error(`An example in ${page} does not start with its file name:\n${code}`);
      if (!file) continue;
      if (files.has(`${folder}/${file}`)) throw new Error(`${page} has two examples named ${file}`);
      files.set(`${folder}/${file}`, code);
    }
  }
  return files;
}

/** Compiles the result of `examplesOf` against a packed package, and runs the tests and programs in it. */
export function runExamples(examples, packed) {
  const project = linkedProject(packed);
  project.writeAll(examples);
  const files = [...examples.keys()].filter((file) => file.includes('/'));

  project.run('npx tsc');
  if (files.some((file) => /\.test\.tsx?$/.test(file))) project.run('npx vitest run');
  const programs = files.filter((file) => /\.main\.tsx?$/.test(file));
  for (const program of programs) {
    const [folder, ...path] = program.split('/');
    console.log(`\n${program}`);
    project.run(`cd ${folder} && ../node_modules/.bin/tsx --tsconfig ../tsconfig.json ${path.join('/')}`);
  }
  console.log(`\nCompiled ${files.length} examples, and ran ${programs.length} programs and the tests among them.`);
}

/** The names of the test runners that have a recipe: the sections that set the script `test`. */
export function recipeNames() {
  return [...recipeSections()].filter(([, text]) => text.includes('npm pkg set scripts.test=')).map(([name]) => name);
}

/** The files of a runner's recipe, and its commands as set-up.sh. */
export function recipeOf(runner) {
  // A file of the runner's takes the place of the project's.
  const blocks = [...blocksUnder('The project'), ...blocksUnder(runner)];
  const commands = blocks.filter(({ language, file }) => !file && language === 'sh').map(({ code }) => code);
  const files = blocks.filter(({ file }) => file).map(({ file, code }) => [file, code]);
  return new Map([...files, [setUpFile, commands.join('')]]);
}

/** Follows the result of `recipeOf` in an empty project, which is then ready for `npm test`. */
export function followRecipe(recipe, packed) {
  const project = new Project();
  project.writeAll(recipe);
  project.run(`sh -e ${setUpFile} > /dev/null`, { BEANWRIGHT: packed });
  return project;
}

function recipeSections() {
  const sections = readFileSync(join(root, recipePage), 'utf8').split(/^## /m);
  return new Map(sections.map((text) => [text.slice(0, text.indexOf('\n')), text]));
}

function blocksUnder(heading) {
  const section = recipeSections().get(heading);
  assert(section, `${recipePage} has no section "${heading}".`);
  return codeBlocks(recipePage).filter(({ code }) => section.includes(code));
}
