// Follows each recipe of docs/test-runners.md in an empty project, and checks how its runs end.
// Name runners to check only those: node scripts/checks/runners.js Jest
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { followRecipe, recipeOf } from './examples.js';
import { tarball } from './project.js';

const patienceMs = 180_000;

const jest = {
  imports: `import { jest, test } from '@jest/globals';`,
  fakeTimers: 'jest.useFakeTimers()',
  fakeTicks: 'jest.useFakeTimers({ doNotFake: [] })',
};
const runners = {
  Vitest: { imports: `import { test, vi } from 'vitest';`, fakeTimers: 'vi.useFakeTimers()' },
  Jest: jest,
  'Jest in ESM mode': jest,
  'node:test': { imports: `import { mock, test } from 'node:test';`, fakeTimers: 'mock.timers.enable()' },
};

const source = tarball();
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(runners);
for (const name of chosen) {
  assert(Object.hasOwn(runners, name), `There is no recipe for ${name}, only for ${Object.keys(runners).join(', ')}.`);
  console.log(`\n${name}`);
  const project = followRecipe(recipeOf(name), source);
  for (const check of [passes, fails, survivesFakeTimers, stopsOnCtrlC]) {
    console.log(`  ${await check(project, runners[name])}`);
  }
}

async function passes(project, runner) {
  const { status, output } = await runTests(project, probe(runner));
  assert.equal(status, 0, output);
  assert.match(output, /\b3 passed|\bpass 3\b/, `The recipe's two tests and the probe should have run:\n${output}`);
  return 'a passing run exits with 0, and its server stops';
}

async function fails(project, runner) {
  const application = readFileSync(join(project.folder, 'src/app.ts'), 'utf8');
  project.write('src/app.ts', application.replace('this.em.create(Note, { text });', ''));
  const { status, output } = await runTests(project, probe(runner));
  project.write('src/app.ts', application);
  assert(status > 0, `The run ended with ${status}:\n${output}`);
  assert.match(output, /Trace of the failed test:[^]*Notes\.add/, output);
  return 'a failing run exits with another status, prints the trace, and its server stops';
}

// The recipes fake the timers in mid-test. Here they are fake from before the server starts until the process ends.
async function survivesFakeTimers(project, runner) {
  const { status, output } = await runTests(project, probe(runner, { before: runner.fakeTimers }));
  assert.equal(status, 0, output);
  if (runner.fakeTicks) {
    const after = `${runner.fakeTicks}; await app.get(Notes).add('again')`;
    const refused = await runTests(project, probe(runner, { after }));
    assert(refused.status > 0 && refused.output.includes('TIMERS_FAKED'), refused.output);
  }
  return 'fake timers hang nothing';
}

async function stopsOnCtrlC(project, runner) {
  const interrupt = async (run) => {
    await until(() => serverOf(project) ?? run.exitCode !== null, 'the probe has reached its database');
    assert(isRunning(serverOf(project).pid), 'The server should be running before the interruption.');
    process.kill(groupOf(run), 'SIGINT');
  };
  const { status, output } = await runTests(
    project,
    probe(runner, { after: `await app.db.query('select pg_sleep(600)')` }),
    interrupt,
  );
  assert.notEqual(status, 0, output);
  return 'Ctrl-C leaves no server behind';
}

/** A test to run beside the recipe's. It writes down which server the run has. */
function probe({ imports }, { before = '', after = '' } = {}) {
  return `${imports}
    import { renameSync, writeFileSync } from 'node:fs';
    import { withTestApp } from 'beanwright/testing';
    import notebook, { Mailer, Notes } from '../src/app.js';

    test('probe', () => {
      ${before};
      return withTestApp(notebook, { mocks: [Mailer] }, async (app) => {
        await app.get(Notes).add('probe');
        const { rows } = await app.db.query("select pg_read_file('postmaster.pid') as text");
        writeFileSync('server.tmp', rows[0].text);
        renameSync('server.tmp', 'server.txt');
        ${after};
      });
    });`;
}

/** Runs `npm test` in a process group of its own, as a terminal does, and waits until the run's server is gone. */
async function runTests(project, probeTest, meanwhile = async () => {}) {
  project.write('test/probe.test.ts', probeTest);
  rmSync(join(project.folder, 'server.txt'), { force: true });
  const env = { ...process.env, NO_COLOR: '1', BEANWRIGHT_TEST_SERVER: '', BEANWRIGHT_KEEP_DATABASE: '' };
  const run = spawn('npm', ['test'], { cwd: project.folder, env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [run.stdout, run.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  try {
    const ended = once(run, 'close', { signal: AbortSignal.timeout(patienceMs) });
    const [[status]] = await Promise.all([ended, meanwhile(run)]);
    const server = serverOf(project);
    assert(server, 'The probe never reached its database.');
    await until(() => !isRunning(server.pid) && !existsSync(server.folder), 'the server and its data are gone');
    return { status, output };
  } catch (cause) {
    if (isRunning(groupOf(run))) process.kill(groupOf(run), 'SIGKILL');
    throw new Error(`The run did not end as it should. Its output:\n${output}`, { cause });
  }
}

function serverOf({ folder: projectFolder }) {
  const file = join(projectFolder, 'server.txt');
  if (!existsSync(file)) return undefined;
  const [pid, folder] = readFileSync(file, 'utf8').split('\n');
  return { pid: Number(pid), folder };
}

/** A negative id stands for a process group. */
function groupOf(run) {
  return -Number(run.pid);
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code !== 'ESRCH';
  }
}

async function until(condition, what) {
  for (const deadline = Date.now() + patienceMs; !condition(); await sleep(50)) {
    assert(Date.now() < deadline, `Gave up waiting until ${what}.`);
  }
}
