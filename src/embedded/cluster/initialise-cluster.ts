import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, mkdirSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { messageOf } from '../../errors/beanwright-error.js';
import { makeTraversableDirectory } from '../cache-directory.js';
import { superuser } from '../server-url.js';
import { programFailure } from '../start-failure.js';
import type { Cluster, ServerRuntime } from './cluster.js';
import { setDataOwner } from './server-account.js';

/** Runs `initdb` in a folder that does not exist yet. The caller removes the folder if this fails. */
export async function initialiseCluster(
  cluster: Cluster,
  runtime: ServerRuntime,
  options: readonly string[] = [],
): Promise<void> {
  const { account } = runtime;
  makeTraversableDirectory(cluster.directory);
  mkdirSync(cluster.dataDirectory);
  setDataOwner(account, cluster.dataDirectory);
  writeFileSync(cluster.passwordFile, randomBytes(24).toString('hex'), { mode: 0o600, flush: true });
  if (account) chownSync(cluster.passwordFile, account.uid >>> 0, account.gid >>> 0);

  const args = [
    `--username=${superuser}`,
    `--pwfile=${relative(cluster.dataDirectory, cluster.passwordFile)}`,
    '--auth=scram-sha-256',
    '--encoding=UTF8',
    '--locale=C',
    ...unicodeOptions(runtime.binaries.major),
    '--no-instructions',
    ...options,
  ];
  const initdb = cluster.spawn(runtime, 'initdb', args, ['ignore', 'ignore', 'pipe']);
  let output = '';
  initdb.stderr?.setEncoding('utf8').on('data', (text: string) => (output += text));
  await once(initdb, 'close').catch((error: unknown) => (output += messageOf(error)));
  if (initdb.exitCode !== 0)
    throw programFailure('initdb', output || `ended by ${initdb.signalCode ?? initdb.exitCode}`);
}

/** Text sorts by code point, and letters beyond ASCII have a case. */
function unicodeOptions(major: number): string[] {
  // The built-in provider does so alike on every machine, whichever locales are installed.
  if (major >= 17) return ['--locale-provider=builtin', '--builtin-locale=C.UTF-8'];
  if (process.platform === 'win32') return [];
  return [`--lc-ctype=${process.platform === 'darwin' ? 'en_US' : 'C'}.UTF-8`];
}
