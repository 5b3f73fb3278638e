import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('methods, validators and fields that do not fit their schemas are compile errors', () => {
  const args = ['node_modules/typescript/bin/tsc', '-p', 'test/web/fixtures/tsconfig.types.json'];
  const { stdout, status } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
