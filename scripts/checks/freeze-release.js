// Adds the commit that is checked out to releases/. See the README there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { examplesOf, manualPages, recipeNames, recipeOf } from './examples.js';
import { Project, releasesFolder, root } from './project.js';

const git = (...args) => execFileSync('git', args, { cwd: root, encoding: 'utf8' }).trim();
const read = (file) => readFileSync(join(root, file), 'utf8');
const json = (value) => `${JSON.stringify(value, null, 2)}\n`;

const target = join(releasesFolder, git('rev-parse', '--short=7', 'HEAD'));
assert(!existsSync(target), `${target} exists, and a frozen release is never written again.`);
const changed = git('status', '--porcelain', 'README.md', 'docs', 'src', 'scripts/checks/exports.json');
assert(!changed, `Commit these changes first:\n${changed}`);
execFileSync('npm', ['run', '--silent', 'build'], { cwd: root, stdio: 'inherit' });

const copy = new Project();
for (const [file, text] of examplesOf(manualPages())) copy.write(`manual/${file}`, text);
for (const runner of recipeNames()) {
  const folder = runner.toLowerCase().replaceAll(/\W+/g, '-');
  for (const [file, text] of recipeOf(runner)) copy.write(`test-runners/${folder}/${file}`, text);
}

const exported = {};
for (const [entry, names] of Object.entries(JSON.parse(read('scripts/checks/exports.json')))) {
  const values = Object.keys(await import(entry));
  exported[entry] = { values, types: names.filter((name) => !values.includes(name)) };
}
copy.write('exports.json', json(exported));
copy.write('error-codes.json', json(read('src/errors/codes.ts').match(/(?<=')[A-Z_]+(?=',$)/gm)));

cpSync(copy.folder, target, { recursive: true });
console.log(`Wrote ${target}`);
