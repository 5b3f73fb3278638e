import { execFile } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const benchFolder = fileURLToPath(new URL('.', import.meta.url));

/** The milliseconds that `work` takes. */
export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The heap in use after a full collection. */
export async function heapMb() {
  // A weak reference lets go only after the current task.
  for (let pass = 0; pass < 3; pass++) await setImmediate().then(() => globalThis.gc());
  return process.memoryUsage().heapUsed / 2 ** 20;
}

/** Runs Node to its end and returns what it printed. A failure rejects. */
export async function runNode(args, { env, cwd = benchFolder } = {}) {
  return (await promisify(execFile)(process.execPath, args, { cwd, env: { ...process.env, NO_COLOR: '1', ...env } }))
    .stdout;
}

/** A database for all the contenders of a workload, whose URL they get as `url`. */
export async function stageDatabase(setup) {
  const { testDatabase } = await import('beanwright/testing');
  const db = await testDatabase({ setup });
  return { shared: { url: db.url }, close: () => db.close() };
}

export function urlOfDatabase(serverUrl, database) {
  return Object.assign(new URL(serverUrl), { pathname: database }).href;
}

export async function connect(url) {
  const { default: pg } = await import('pg');
  const client = new pg.Client(url);
  await client.connect();
  return client;
}
