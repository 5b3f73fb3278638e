import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** The file of that name in `folder`, or else in the closest folder above it. */
export function nearestFile(folder: string, name: string): string | undefined {
  const path = join(folder, name);
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestFile(dirname(folder), name);
}
