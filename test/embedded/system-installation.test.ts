import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { locateBinaries, programPath } from '../../src/embedded/binaries.js';
import { scratchFolder } from './scratch.js';

afterEach(() => void vi.unstubAllEnvs());

/** A folder whose programs only print a version. */
function installation(output: string): string {
  const root = scratchFolder();
  mkdirSync(join(root, 'bin'));
  for (const name of ['postgres', 'initdb']) {
    writeFileSync(join(root, 'bin', name), `#!/bin/sh\necho '${output}'`, { mode: 0o755 });
  }
  return root;
}

function locate(setting: string) {
  vi.stubEnv('BEANWRIGHT_POSTGRES_BIN', setting);
  return locateBinaries();
}

test.each(['', 'bin', 'bin/', 'bin/postgres'])('an installation is found from its path "%s"', (path) => {
  const root = installation('postgres (PostgreSQL) 16.4 (Debian 16.4-1)');
  const binaries = locate(join(root, path));
  expect([binaries.major, programPath(binaries, 'initdb')]).toEqual([16, join(root, 'bin/initdb')]);
});

test('two installations of one version share no cache', () => {
  const [first, second] = [1, 2].map(() => locate(installation('postgres (PostgreSQL) 17.1')).build);
  expect(first).not.toBe(second);
});

test.each([
  [() => join(installation(''), 'bin/absent'), /^INVALID_OPTION.*does not hold the programs.*pg_config --bindir/],
  [() => installation('postgres (PostgreSQL) 13.9'), /^INVALID_OPTION.*holds PostgreSQL 13, and 14 or later/],
  [() => installation('no such library'), /^SERVER_START_FAILED.*--version failed:\s+no such library/],
])('an unusable installation is refused (%#)', (setting, message) => {
  expect(() => locate(setting())).toThrow(message);
});
