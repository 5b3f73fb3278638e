import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { discover } from 'beanwright';
import { expect, test } from 'vitest';
import { fault } from '../../container/boot.js';

const cwd = new URL('../fixtures/discovered/my services (1)/', import.meta.url);
const folder = fileURLToPath(cwd);
const namesOf = (beans) =>
  beans
    .flat()
    .map(({ name }) => name)
    .toSorted();

test('finds exported beans under a path with spaces, and leaves out tests and what is excluded', async () => {
  expect(namesOf(await discover('**/*.ts', { cwd, exclude: 'app.ts' }))).toEqual([
    'Billing',
    'Draft',
    'Limit',
    'Orders',
  ]);
  expect(namesOf(await discover(['b*.ts', '*/*.ts'], { cwd: folder, exclude: ['drafts/**'] }))).toEqual(['Billing']);
});

test('an absolute pattern may lead through a folder whose name looks like a pattern', async () => {
  expect(
    namesOf(await discover(join(folder, '**/*.ts'), { exclude: [join(folder, 'app.ts'), join(folder, '[bo]*.ts')] })),
  ).toEqual(['Draft']);
});

test('finds the very classes that an import gives', async () => {
  const { Orders } = await import('../fixtures/discovered/my services (1)/orders.js');
  expect(await discover('orders.ts', { cwd })).toContain(Orders);
});

test('skips the calling module, which could never finish loading', async () => {
  const code = `process.stdout.write(String((await import(${JSON.stringify(new URL('app.ts', cwd))})).found.length))`;
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--import',
    'tsx',
    '--input-type=module',
    '-e',
    code,
  ]);
  expect(stdout).toBe('3');
  expect(namesOf((await import('../fixtures/discovered/my services (1)/app.js')).found)).toEqual([
    'Billing',
    'Limit',
    'Orders',
  ]);
});

test('a pattern that matches nothing is an error that names the folder', async () => {
  await expect(discover('*.js', { cwd })).rejects.toEqual(fault('INVALID_OPTION', 'my services (1)'));
});
