import { createHash } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory, makeTraversableDirectory } from '../../embedded/cache-directory.js';
import { removeTree } from '../../embedded/cluster/file-tree.js';
import { isRunning } from '../../embedded/process-stamp.js';
import { currentRunner } from '../../embedded/test-run/test-server.js';
import { codeOf } from '../../errors/beanwright-error.js';

const said = new Set<string>();

/** Not through `console`, which tests spy on, and which some projects make fail a test. */
export function say(message: string): void {
  process.stderr.write(`beanwright: ${message}\n`);
}

/** Says something unless any worker of this run has already spoken on the topic. */
export function sayOnce(message: string, topic: string = message): void {
  if (said.has(topic)) return;
  said.add(topic);
  if (isFirstInRun(topic)) say(message);
}

function isFirstInRun(topic: string): boolean {
  try {
    const runs = makeTraversableDirectory(cacheDirectory(), 'notices');
    for (const runner of readdirSync(runs)) if (!isRunning(runner)) removeTree(join(runs, runner));
    const name = createHash('sha256').update(topic).digest('hex');
    writeFileSync(join(makeTraversableDirectory(runs, currentRunner()), name), '', { flag: 'wx' });
    return true;
  } catch (error) {
    // Without a usable cache folder, each worker speaks for itself.
    return codeOf(error) !== 'EEXIST';
  }
}
