import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundle, mikroOrmEntry, type Manifest } from './bundle.js';

/** Part of the file's name. Raise it when the content changes its form. */
const format = 2;

/**
 * The path of a current bundle of the project's MikroORM: its manifest on the first line, then its code. A new
 * installation or a patch makes a new one.
 */
export async function bundleFile(root: string, folder: string): Promise<string> {
  const entry = mikroOrmEntry(root);
  const file = join(folder, `mikro-orm-${format}-${digest(entry)}`);
  if (isCurrent(file)) return file;
  mkdirSync(folder, { recursive: true });
  const { manifest, code } = await bundle(entry);
  const draft = `${file}.${randomUUID()}`;
  writeFileSync(draft, `${JSON.stringify({ ...manifest, stamp: stampOf(manifest) })}\n${code}`);
  renameSync(draft, file);
  return file;
}

function isCurrent(file: string): boolean {
  try {
    const [head = ''] = readFileSync(file, 'utf8').split('\n', 1);
    const manifest = JSON.parse(head) as Manifest & { stamp: string };
    return manifest.stamp === stampOf(manifest);
  } catch {
    // The bundle is missing, or one of its modules is.
    return false;
  }
}

function stampOf({ modules }: Manifest): string {
  const states = modules.map(({ url }) => statSync(new URL(url)));
  return digest(states.map(({ size, mtimeMs, ctimeMs }) => [size, mtimeMs, ctimeMs]).join());
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
