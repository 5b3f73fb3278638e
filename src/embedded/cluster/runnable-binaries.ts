import { existsSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { binariesPeer, programPath, type Binaries } from '../binaries.js';
import { cacheDirectory } from '../cache-directory.js';
import { startFailure } from '../start-failure.js';
import { isIntact, publish } from './cache-entry.js';
import { copyTree } from './file-tree.js';
import { canReach, type ServerAccount } from './server-account.js';

/** Returns the installed binaries if the account can run them where they are, and otherwise a cached copy. */
export function runnableBinaries(installed: Binaries, account: ServerAccount): Binaries {
  if (installed.systemFolder !== undefined) {
    if (canReach(account, programPath(installed, 'postgres'))) return installed;
    throw startFailure(
      `PostgreSQL does not run as root, and other users cannot run the programs in ${installed.systemFolder}.`,
      'Install it in a folder that they can enter, or run as an ordinary user.',
    );
  }
  if (provideLinks(installed.root) && runsInPlace(installed, account)) return installed;
  const preferred = cacheDirectory();
  const cache = canReach(account, preferred) ? preferred : cacheDirectory('/tmp');
  const root = join(cache, `binaries-${installed.build}`);
  if (!isIntact(root)) {
    publish(root, (draft) => {
      copyTree(installed.root, draft, 0o755);
      provideLinks(draft);
    });
  }
  return { ...installed, root };
}

function runsInPlace(binaries: Binaries, account: ServerAccount): boolean {
  if (process.platform === 'win32') return true;
  const postgres = programPath(binaries, 'postgres');
  // initdb passes this path to a shell in double quotes, and through buffers of 1,024 bytes.
  const isPlain = !/["$`\\]/.test(postgres) && Buffer.byteLength(postgres) < 800;
  return isPlain && (statSync(postgres).mode & 0o100) !== 0 && canReach(account, postgres);
}

/** Creates the library links that the package's install script would have. False if the folder does not allow it. */
function provideLinks(root: string): boolean {
  const manifest = join(root, 'pg-symlinks.json');
  if (!existsSync(manifest)) return true;
  const links = JSON.parse(readFileSync(manifest, 'utf8')) as { source: string; target: string }[];
  return links.every(({ source, target }) => {
    const library = join(root, relative('native', source));
    const link = join(root, relative('native', target));
    if (!existsSync(library)) {
      throw startFailure(
        `the library ${basename(library)} is missing from ${dirname(library)}.`,
        `Delete node_modules, then run: npm install ${binariesPeer}`,
      );
    }
    try {
      symlinkSync(relative(dirname(link), library), link);
      return true;
    } catch {
      return existsSync(link);
    }
  });
}
