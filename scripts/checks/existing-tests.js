// Adds the one line of docs/existing-tests.md to projects on Prisma, Drizzle and TypeORM, under each runner.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { applications } from './existing-tests/applications.js';
import { linkedProject, Project, tarball } from './project.js';

const env = { ...process.env, NO_COLOR: '1', BEANWRIGHT_TEST_SERVER: '', DATABASE_URL: 'not for tests' };
const packed = tarball();
const jestProject = new Project();
jestProject.run('npm init -y > /dev/null\nnpm install --no-audit --no-fund jest@30 > /dev/null');
const jestFolder = join(jestProject.folder, 'node_modules/jest');

const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--maxWorkers=2'];
const runners = {
  Vitest: vitest,
  'Vitest on threads, without isolation': [...vitest, '--no-isolate', '--pool=threads'],
  Jest: [join(jestFolder, 'bin/jest.js'), '--maxWorkers=2', '--no-cache'],
  'node:test': [
    '--import',
    'beanwright/node-test-database',
    '--test',
    '--test-concurrency=2',
    'test/a.test.js',
    'test/b.test.js',
    'test/c.test.js',
  ],
};

/** Each test fails unless it starts clean, and no other worker writes to its database. */
const tests = `
  const assert = require('node:assert/strict');
  const app = require('../app.js');
  const { test, describe, before, after, beforeAll = before, afterAll = after } =
    process.env.NODE_TEST_CONTEXT ? require('node:test') : globalThis;
  const adds = (id) => async () => {
    assert.equal(await app.add('by a test'), id);
    assert.equal(await app.count(), id);
  };
  describe('notes', () => {
    beforeAll(() => app.start());
    afterAll(() => app.stop());
    test('starts with the seed', adds(2));
    test('does so again', adds(2));
    test.skip('is skipped', adds(0));
    test('drops the table', () => app.execute('drop table note'));
    describe('after a hook', () => {
      beforeAll(() => app.add('by a hook'));
      test('sees its row', adds(3));
      test('does so again', adds(3));
    });
    test('is clean at the end', adds(2));
  });`;

const configuration = {
  'package.json': '{}',
  'vitest.config.mjs': `export default { test: { globals: true, setupFiles: ['beanwright/vitest-database'] } };`,
  'jest.config.js': `module.exports = { testEnvironment: 'beanwright/jest-database' };`,
};

for (const [orm, { files, prepare }] of Object.entries(applications)) {
  const project = projectWith({ ...files, 'test/a.test.js': tests, 'test/b.test.js': tests, 'test/c.test.js': tests });
  if (prepare) project.run(prepare);
  for (const [runner, args] of Object.entries(runners)) {
    assert.match(run(project, args), /\b18 passed|\bpass 18\b/);
    const log = join(project.folder, 'migrated');
    if (existsSync(log)) assert.match(readFileSync(log, 'utf8'), /^x?$/, 'The workers should share one migration.');
    project.write('migrated', '');
    console.log(`${orm} under ${runner}`);
  }
}

const watchers = {
  Vitest: ['node_modules/vitest/vitest.mjs', '--watch', '--no-isolate'],
  Jest: [join(jestFolder, 'bin/jest.js'), '--watchAll', '--runInBand', '--no-watchman'],
};
const report = `
  test('reports what it finds', async () => {
    const url = process.env.DATABASE_URL;
    const pool = new (require('pg').Pool)({ connectionString: url });
    const { rows } = await pool.query("update note set text = text || '!' returning text").finally(() => pool.end());
    const texts = rows.map(({ text }) => text).sort().join();
    require('node:fs').appendFileSync('found', JSON.stringify({ texts, url, pid: process.pid }) + '\\n');
  });`;

for (const [runner, args] of Object.entries(watchers)) {
  const migration = `create table note (text text); insert into note values ('first')`;
  const project = projectWith({ 'migrations/1.sql': migration, 'a.test.js': report, found: '' });
  const watcher = spawn(process.execPath, args, { cwd: project.folder, env, stdio: ['pipe', 'inherit', 'inherit'] });
  try {
    const first = await runThatFinds(project, 'first!');
    project.write('migrations/2.sql', `insert into note values ('second')`);
    const second = await runThatFinds(project, 'first!,second!', () => project.write('a.test.js', report));
    assert(first.pid !== second.pid || first.url === second.url, "A worker's URL has moved.");
  } finally {
    watcher.kill('SIGINT');
  }
  console.log(`${runner} in watch mode picks up a new migration`);
}

/** `prompt` is repeated, since a watcher that is still starting misses a change. */
async function runThatFinds({ folder }, texts, prompt = () => {}) {
  for (let waited = 0; ; waited++, await sleep(1000)) {
    const lines = readFileSync(join(folder, 'found'), 'utf8');
    const found = lines.split('\n').find((line) => line.includes(`"${texts}"`));
    if (found) return JSON.parse(found);
    assert(waited < 180, `No run has found ${texts}:\n${lines}`);
    if (waited % 15 === 1) prompt();
  }
}

function projectWith(files) {
  const project = linkedProject(packed);
  project.writeAll(Object.entries({ ...configuration, ...files }));
  return project;
}

function run({ folder }, args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: folder,
    env,
    encoding: 'utf8',
    timeout: 180_000,
  });
  assert.equal(status, 0, stdout + stderr);
  return stdout + stderr;
}
