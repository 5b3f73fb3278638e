import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Cluster } from './cluster.js';

/** What a server says about itself in `postmaster.pid`. The file outlives a server that was killed. */
export interface PidFile {
  readonly pid: number;
  readonly port: number;
  readonly status: string | undefined;
}

export function readPidFile(cluster: Cluster): PidFile | undefined {
  try {
    const lines = readFileSync(pathOf(cluster), 'utf8').split('\n');
    const pidFile = { pid: Number(lines[0]), port: Number(lines[3]), status: lines[7]?.trim() };
    return pidFile.pid > 0 && pidFile.port > 0 ? pidFile : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Writes this process's id into a stale pid file. PostgreSQL refuses to start if the id there belongs to a live
 * process, unless that is its parent. Deleting the file would also switch off its check for surviving backends.
 */
export function overwriteStalePid(cluster: Cluster): void {
  const path = pathOf(cluster);
  writeFileSync(path, readFileSync(path, 'utf8').replace(/^\d+/, String(process.pid)));
}

function pathOf(cluster: Cluster): string {
  return join(cluster.dataDirectory, 'postmaster.pid');
}
