import { mkdtempSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../errors/beanwright-error.js';
import { moveIfPossible } from '../cluster/cache-entry.js';
import { removeTree } from '../cluster/file-tree.js';
import type { ProcessStamp } from '../process-stamp.js';

/** How to reach the supervisor that holds a lock. */
export interface SupervisorAddress {
  readonly process: ProcessStamp;
  /** The identity of the folder that it supervises, which a copy of the folder does not share. */
  readonly folder: string;
  readonly port: number;
  readonly secret: string;
}

/**
 * Elects one supervisor for a folder. The lock is a folder holding one file that is named after its holder. It is taken
 * by a rename, which fails on a folder with content, and freed by deleting that file by name. So clearing a dead
 * holder can never displace a new one, however many processes do it at once.
 */
export class SupervisorLock {
  readonly #directory: string;

  constructor(home: string) {
    this.#directory = join(home, 'postgres.lock');
  }

  tryAcquire(address: SupervisorAddress): boolean {
    const draft = mkdtempSync(`${this.#directory}-`);
    try {
      writeFileSync(join(draft, address.process), JSON.stringify(address), { mode: 0o600 });
      return moveIfPossible(draft, this.#directory);
    } finally {
      removeTree(draft);
    }
  }

  holder(): SupervisorAddress | undefined {
    let name: string | undefined;
    try {
      [name] = readdirSync(this.#directory);
      if (name !== undefined) return JSON.parse(readFileSync(join(this.#directory, name), 'utf8')) as SupervisorAddress;
    } catch (error) {
      // A power cut can leave the file empty.
      if (codeOf(error) !== 'ENOENT' && !(error instanceof SyntaxError)) throw error;
    }
    this.release(name);
    return undefined;
  }

  release(holder: ProcessStamp | undefined): void {
    if (holder !== undefined) rmSync(join(this.#directory, holder), { force: true });
    removeIfEmpty(this.#directory);
  }
}

export function removeIfEmpty(directory: string): void {
  try {
    rmdirSync(directory);
  } catch {
    // It is gone already, or the next supervisor is already using it.
  }
}
