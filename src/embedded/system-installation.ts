import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { programFailure } from './start-failure.js';

const oldestMajor = 14;

interface Installation {
  /** The folder of the programs. */
  readonly folder: string;
  readonly major: number;
  readonly build: string;
}

export function executable(program: string): string {
  return process.platform === 'win32' ? `${program}.exe` : program;
}

/** Finds the PostgreSQL that `setting` names: by the folder of its programs, the folder above that, or a program. */
export function inspectInstallation(setting: string): Installation {
  const path = resolve(setting);
  const candidates = existsSync(path) ? [path, join(path, 'bin'), dirname(path)] : [];
  const found = candidates.find((each) =>
    ['postgres', 'initdb'].every((name) => existsSync(join(each, executable(name)))),
  );
  if (found === undefined) throw invalid(`${path} does not hold the programs postgres and initdb`);

  const folder = realpathSync(found);
  const { stdout, stderr, error } = spawnSync(join(folder, executable('postgres')), ['--version'], {
    encoding: 'utf8',
    windowsHide: true,
  });
  const major = Number(/\(PostgreSQL\) (\d+)/.exec(stdout ?? '')?.[1]);
  if (Number.isNaN(major))
    throw programFailure(`${join(folder, 'postgres')} --version`, error?.message ?? stderr + stdout);
  if (major < oldestMajor) throw invalid(`${folder} holds PostgreSQL ${major}, and ${oldestMajor} or later is needed`);
  const identity = createHash('sha256').update(folder).update(stdout).digest('hex').slice(0, 12);
  return { folder, major, build: `system-${major}-${identity}` };
}

function invalid(reason: string): BeanwrightError {
  return new BeanwrightError(
    'INVALID_OPTION',
    `BEANWRIGHT_POSTGRES_BIN cannot be used: ${reason}. Set it to a folder such as /usr/lib/postgresql/17/bin, ` +
      'which `pg_config --bindir` prints, or unset it to use the embedded binaries.',
  );
}
