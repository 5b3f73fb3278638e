import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkFormat } from '../../../src/embedded/durable/stored-format.js';
import { scratchFolder } from '../scratch.js';

/** Root may read anything. */
function unprivileged(work) {
  if (process.geteuid() !== 0) return work();
  process.seteuid(65_534);
  try {
    return work();
  } finally {
    process.seteuid(0);
  }
}

test('a folder that this user may not read is not reported as damaged', () => {
  const directory = scratchFolder();
  writeFileSync(join(directory, 'format.json'), '{}');
  chmodSync(join(directory, 'format.json'), 0);
  expect(() => unprivileged(() => checkFormat({ directory }))).toThrow(
    /SERVER_START_FAILED.*may not read format\.json/,
  );
});
