// The command on the catalog example, in a built copy of this repository.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';

const run = promisify(execFile);
const root = fileURLToPath(new URL('../..', import.meta.url));
const clone = mkdtempSync(join(tmpdir(), 'beanwright clone '));

beforeAll(async () => {
  for (const name of ['package.json', 'tsconfig.json', 'src', 'examples'])
    cpSync(join(root, name), join(clone, name), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(clone, 'node_modules'), 'junction');
  await run(process.execPath, [join(root, 'scripts/build.js'), join(clone, 'dist')]);
}, 180_000);

afterAll(() => rmSync(clone, { recursive: true, force: true }));

async function beanwright(folder: string, ...args: string[]) {
  const { stdout } = await run(process.execPath, [join(clone, 'dist/cli/main.js'), ...args], {
    cwd: join(clone, folder),
  });
  return stdout;
}

describe.each([
  { folder: '.', file: 'examples/catalog/src/app.ts' },
  { folder: 'examples/catalog', file: 'src/app.ts' },
])('in the folder $folder', ({ folder, file }) => {
  test('check finds no fault in the example', async () => {
    expect(JSON.parse(await beanwright(folder, 'check', file, '--json'))).toEqual({ ok: true, faults: [] });
  });

  test("graph has the example's beans", async () => {
    const { beans, faults } = JSON.parse(await beanwright(folder, 'graph', file, '--format', 'json'));
    expect(faults).toEqual([]);
    expect(beans.map(({ name }) => name)).toEqual(expect.arrayContaining(['Catalog', 'WidgetApi']));
  });
});

test('db finds the database of the running example from either folder', async () => {
  const example = spawn(process.execPath, ['--import', 'tsx', 'examples/catalog/src/main.ts'], {
    cwd: clone,
    env: { ...process.env, PORT: '0', DATABASE_URL: '' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(example, 'close');
  onTestFinished(async () => {
    example.kill();
    await ended;
  });
  expect(String(await Promise.race([once(example.stdout, 'data'), ended]))).toContain('The catalog is at');

  const url = await beanwright('.', 'db', 'url');
  expect(url).toMatch(/^postgres(ql)?:/);
  expect(await beanwright('examples/catalog', 'db', 'url')).toBe(url);
});
