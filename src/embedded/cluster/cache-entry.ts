import { readFileSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isRunning, ownStamp } from '../process-stamp.js';
import { listTree, removeTree } from './file-tree.js';

const countFile = 'entry-count';
const draftName = /\.draft-(\d+-\d+)$/;

/** Whether a cached folder still has all its files. Cleaners of temporary folders delete old files one by one. */
export function isIntact(entry: string): boolean {
  try {
    return readFileSync(join(entry, countFile), 'utf8') === String(listTree(entry).length);
  } catch {
    return false;
  }
}

/**
 * Has `fill` create a folder, which then becomes `entry` in one step. An intact entry that is already there stays,
 * since another process may be reading it.
 */
export function publish(entry: string, fill: (draft: string) => void): void {
  const draft = `${entry}.draft-${ownStamp()}`;
  removeAbandonedDrafts(dirname(entry));
  try {
    fill(draft);
    writeFileSync(join(draft, countFile), '');
    writeFileSync(join(draft, countFile), String(listTree(draft).length));
    if (moveIfPossible(draft, entry) || isIntact(entry)) return;
    removeTree(entry);
    moveIfPossible(draft, entry);
  } finally {
    removeTree(draft);
  }
}

/** False if the source is gone or the target is taken, as when another process was first. */
export function moveIfPossible(source: string, target: string): boolean {
  try {
    renameSync(source, target);
    return true;
  } catch {
    return false;
  }
}

function removeAbandonedDrafts(cache: string): void {
  for (const name of readdirSync(cache)) {
    const author = draftName.exec(name)?.[1];
    if (author !== undefined && !isRunning(author)) removeTree(join(cache, name));
  }
}
