import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { buildCode } from '../../scripts/build/code.js';

/** A folder with the code of dist/ as it is published, without the declarations. Call it at the top of a test file. */
export async function builtCode(): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright dist '));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  await buildCode(folder);
  return folder;
}
