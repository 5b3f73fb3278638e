import { expect, test } from 'vitest';
import manifest from '../../package.json';
import { Project } from './project.js';

const project = Project.module({ 'app.ts': 'export default { beans: [] };' });

test.each(['', 'init', 'check', 'graph', 'db'])('"%s --help" prints the usage and succeeds', async (command) => {
  const { code, stdout, stderr } = await project.run(`${command} --help`);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toContain(`Usage: beanwright ${command}`);
});

test('--version prints the version of the package', async () => {
  expect((await project.run('--version')).stdout).toBe(`${manifest.version}\n`);
});

test.each([
  ['', 'a command is missing'],
  ['constructor', 'there is no command "constructor"'],
  ['check', 'the application file is missing'],
  ['check absent.ts', 'there is no file absent.ts'],
  ['check app.ts/inner.ts', 'there is no file app.ts/inner.ts'],
  ['check app.ts other.ts', '"other.ts" is one argument too many'],
  ['check app.ts --jsn', "Unknown option '--jsn'"],
  ['graph app.ts --format svg', 'there is no format "svg"'],
  ['graph app.ts --out beans.png', 'no format goes by .png'],
  ['graph app.ts --out app.ts', '--out would write over source code'],
  ['graph app.ts --trace absent', 'there is no trace at absent'],
  ['graph app.ts --trace . --format dot', 'only the format html can show a trace'],
  ['db', 'the action must be one of: start, url, stop, reset'],
  ['db reset --name one --yes', 'takes no --name'],
  ['db reset --directory=', '--directory needs a value'],
])('"%s" is wrong usage', async (line, message) => {
  const { code, stdout, stderr } = await project.run(line);
  expect(stderr).toMatch(/^USAGE_INVALID: /);
  expect(stderr).toContain(message);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
});
