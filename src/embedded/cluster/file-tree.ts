import {
  chmodSync,
  closeSync,
  constants,
  copyFileSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
} from 'node:fs';
import { join, sep } from 'node:path';

export interface TreeEntry {
  readonly path: string;
  readonly isDirectory: boolean;
}

/** Everything below a folder, parents first. Links are not followed. */
export function listTree(directory: string): TreeEntry[] {
  return readdirSync(directory, { withFileTypes: true }).flatMap((child) => {
    const entry = { path: directory + sep + child.name, isDirectory: child.isDirectory() };
    return entry.isDirectory ? [entry, ...listTree(entry.path)] : entry;
  });
}

/** Copies a folder, giving every folder and file in the copy the same mode. A link becomes a file. */
export function copyTree(source: string, target: string, mode: number): void {
  for (const { path, isDirectory } of [{ path: source, isDirectory: true }, ...listTree(source)]) {
    const copy = join(target, path.slice(source.length));
    if (isDirectory) mkdirSync(copy);
    else copyFileSync(path, copy, constants.COPYFILE_FICLONE);
    chmodSync(copy, mode);
  }
}

export function removeTree(directory: string): void {
  rmSync(directory, { recursive: true, force: true, maxRetries: 3 });
}

/** Makes the names in a folder survive a power cut. Windows has no way to ask for that. */
export function syncFolder(directory: string): void {
  if (process.platform === 'win32') return;
  const descriptor = openSync(directory, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Identifies a folder across renames, and tells it from a copy. */
export function folderIdentity(directory: string): string {
  const { dev, ino } = statSync(directory, { bigint: true });
  return `${dev}-${ino}`;
}
