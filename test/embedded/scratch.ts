import { chmodSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stampOf } from '../../src/embedded/process-stamp.js';
import { withClient } from '../../src/embedded/with-client.js';

/** For `expect.poll`: generous, since a passing check returns at once. */
export const EVENTUALLY = { timeout: 20_000, interval: 25 };

/** An empty folder that every user can read, removed after the test unless `cleanUp` says when. */
export function scratchFolder(cleanUp: (remove: () => void) => void = onTestFinished): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'beanwright-test-')));
  chmodSync(folder, 0o755);
  cleanUp(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}

export const isAlive = (pid: number) => stampOf(pid) !== undefined;

export const serverPid = (home: string) =>
  Number.parseInt(readFileSync(join(home, 'postgres/data/postmaster.pid'), 'utf8'));

export const supervisorPid = (home: string) => Number.parseInt(readdirSync(join(home, 'postgres.lock'))[0]!);

/** The first column of each row. */
export const valuesAt = (url: string, text: string) =>
  withClient(url, async (client) => (await client.query({ text, rowMode: 'array' })).rows?.map((row) => row[0]));
