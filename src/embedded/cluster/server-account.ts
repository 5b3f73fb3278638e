import { chmodSync, lchownSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { listTree } from './file-tree.js';

/** Who runs PostgreSQL's programs, which refuse root. Undefined stands for the current user. */
export type ServerAccount = { readonly uid: number; readonly gid: number } | undefined;

const nobody = process.platform === 'darwin' ? -2 : 65534;

/** Root runs existing data as its owner, so that the owner can still use it afterwards, and all else as `nobody`. */
export function serverAccount(dataDirectory?: string): ServerAccount {
  if (process.getuid?.() !== 0) return undefined;
  const owner = dataDirectory === undefined ? undefined : statSync(dataDirectory, { throwIfNoEntry: false });
  return owner && owner.uid !== 0 ? { uid: owner.uid | 0, gid: owner.gid | 0 } : { uid: nobody, gid: nobody };
}

/** Whether the account can enter or execute `path`, and every folder above it. */
export function canReach(account: ServerAccount, path: string): boolean {
  if (account === undefined) return true;
  const { uid, gid, mode } = statSync(path);
  const permission = (uid | 0) === account.uid ? 0o100 : (gid | 0) === account.gid ? 0o010 : 0o001;
  return (mode & permission) !== 0 && (dirname(path) === path || canReach(account, dirname(path)));
}

/** Gives a data directory the owner and mode that PostgreSQL demands, both of which a copy may have lost. */
export function setDataOwner(account: ServerAccount, dataDirectory: string): void {
  chmodSync(dataDirectory, 0o700);
  if (account === undefined || (statSync(dataDirectory).uid | 0) === account.uid) return;
  // The folder itself comes last, so that an interrupted pass is made again.
  for (const path of [...listTree(dataDirectory).map((entry) => entry.path), dataDirectory]) {
    lchownSync(path, account.uid >>> 0, account.gid >>> 0);
  }
}
