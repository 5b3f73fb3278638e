import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { programPath, type Binaries } from '../binaries.js';
import { folderIdentity } from './file-tree.js';
import { canReach, type ServerAccount } from './server-account.js';

/** What it takes to run PostgreSQL's programs. */
export interface ServerRuntime {
  readonly binaries: Binaries;
  readonly account: ServerAccount;
}

/** A folder that holds a PostgreSQL data directory and the password of its superuser. */
export class Cluster {
  readonly directory: string;
  readonly dataDirectory: string;
  readonly passwordFile: string;

  /** The cluster of a supervisor's folder. */
  static in(home: string): Cluster {
    return new Cluster(join(home, 'postgres'));
  }

  constructor(directory: string) {
    this.directory = directory;
    this.dataDirectory = join(directory, 'data');
    this.passwordFile = join(directory, 'password');
  }

  get password(): string {
    return readFileSync(this.passwordFile, 'utf8').trim();
  }

  /** The `cluster_name` of a server on this very folder, and on no copy of it. */
  get name(): string {
    return `beanwright-${folderIdentity(this.dataDirectory)}`;
  }

  /** Starts a program on the data directory, with nothing of the user's locale or `PG*` settings. */
  spawn(
    { binaries, account }: ServerRuntime,
    program: 'initdb' | 'postgres',
    args: readonly string[],
    stdio: StdioOptions,
  ): ChildProcess {
    const inherited = Object.entries(process.env).filter(([name]) => !/^(PG|LC_|LANG)/.test(name));
    return spawn(programPath(binaries, program), ['-D', this.#pathFor(account), ...args], {
      ...account,
      cwd: this.dataDirectory,
      env: { ...Object.fromEntries(inherited), LC_ALL: 'C', TZ: 'UTC' },
      stdio,
      windowsHide: true,
    });
  }

  // A child enters its working directory before it gives up root, and Linux lets it name that directory without
  // walking the path. So the data can stay below a folder that the account cannot enter, or at a path too long for
  // PostgreSQL's buffers.
  #pathFor(account: ServerAccount): string {
    const isUsable = Buffer.byteLength(this.dataDirectory) < 800 && canReach(account, this.dataDirectory);
    return isUsable || process.platform !== 'linux' ? this.dataDirectory : '/proc/self/cwd';
  }
}
