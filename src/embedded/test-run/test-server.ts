import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { locateBinaries } from '../binaries.js';
import { cacheDirectory, makeTraversableDirectory } from '../cache-directory.js';
import { ownStamp, stampOf, type ProcessStamp } from '../process-stamp.js';
import { joinServer, type JoinedServer } from '../supervisor/join-server.js';

/** The process whose life is the test run: the runner if this is one of its worker processes, and otherwise this. */
export function currentRunner(): ProcessStamp {
  const { VITEST_WORKER_ID, JEST_WORKER_ID, NODE_TEST_CONTEXT } = process.env;
  // A program that a test spawns inherits the variables, but has no channel to its parent.
  const isForkedWorker = (VITEST_WORKER_ID ?? JEST_WORKER_ID) !== undefined && process.connected;
  const isWorker = isMainThread && (isForkedWorker || NODE_TEST_CONTEXT !== undefined);
  return (isWorker ? stampOf(process.ppid) : undefined) ?? ownStamp();
}

/** Joins the server that all workers of this test run share. It lives until the run ends. */
export function joinTestServer(): Promise<JoinedServer> {
  const binaries = locateBinaries();
  const runner = currentRunner();
  // The projects of one run may each name an installation of their own.
  const runs = binaries.systemFolder === undefined ? 'runs' : `runs-${binaries.build}`;
  const home = join(makeTraversableDirectory(cacheDirectory(), runs), runner);
  return joinServer({ kind: 'test', home, binaries, runner, project: process.cwd() });
}
