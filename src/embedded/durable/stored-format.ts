import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BeanwrightError, codeOf } from '../../errors/beanwright-error.js';
import { postgresMajor, type Binaries } from '../binaries.js';
import type { Cluster } from '../cluster/cluster.js';
import { startFailure } from '../start-failure.js';

/** The version of the layout of a durable cluster's folder. Raise it only together with a way to upgrade. */
const currentFormat = 1;
export const formatFile = 'format.json';

export function recordFormat(cluster: Cluster, binaries: Binaries): void {
  const record = JSON.stringify({ format: currentFormat, postgres: binaries.major });
  writeFileSync(join(cluster.directory, formatFile), `${record}\n`, { flush: true });
}

/** Refuses stored data that this version cannot be sure to read. */
export function checkFormat(cluster: Cluster, binaries: Binaries): void {
  const refuse = (reason: string, fix: string): never => {
    throw new BeanwrightError(
      'STORED_DATA_INCOMPATIBLE',
      `The embedded database in ${cluster.directory} ${reason}. Nothing was changed. ` +
        `${fix}, or move that folder away to start with an empty database.`,
    );
  };
  const read = (file: string): string => {
    try {
      return readFileSync(join(cluster.directory, file), 'utf8');
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR')
        refuse(`has no ${file}`, 'Restore it from a backup');
      if (codeOf(error) !== 'EACCES') throw error;
      throw startFailure(
        `this user may not read ${file} in ${cluster.directory}.`,
        'Nothing was changed. Run as the user who created that folder, or make it yours with chown -R.',
        error,
      );
    }
  };

  const { format, postgres } =
    parseRecord(read(formatFile)) ?? refuse(`has a damaged ${formatFile}`, 'Restore it from a backup');
  if (format !== currentFormat) {
    refuse(
      `has format ${format}, and this version reads format ${currentFormat}`,
      'Use the Beanwright version that wrote it',
    );
  }
  for (const major of [postgres, Number(read(join('data', 'PG_VERSION')))]) {
    if (major === binaries.major) continue;
    refuse(
      `was written by PostgreSQL ${major}, and the installed server is ${binaries.major}`,
      `${major === postgresMajor ? 'Unset BEANWRIGHT_POSTGRES_BIN' : `Point BEANWRIGHT_POSTGRES_BIN at PostgreSQL ${major}`} ` +
        'to open it. To change versions, dump it with the version that wrote it and restore the dump here',
    );
  }
  read('password');
}

function parseRecord(text: string): { format: number; postgres: number } | undefined {
  try {
    const { format, postgres } = JSON.parse(text) as Record<string, unknown>;
    return typeof format === 'number' ? { format, postgres: Number(postgres) } : undefined;
  } catch {
    return undefined;
  }
}
