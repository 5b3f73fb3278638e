import { chmodSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { isIntact, moveIfPossible, publish } from '../cluster/cache-entry.js';
import type { Cluster, ServerRuntime } from '../cluster/cluster.js';
import { copyTree, removeTree } from '../cluster/file-tree.js';
import { initialiseCluster } from '../cluster/initialise-cluster.js';
import { databasePrefix, superuser } from '../server-url.js';
import { withClient } from '../with-client.js';

// PostgreSQL numbers everything that is created after initdb from here.
const firstUserOid = 16384;

function initdbOptions(major: number): string[] {
  return [
    '--no-sync',
    '--wal-segsize=4',
    ...(major >= 18 ? ['--no-data-checksums'] : []),
    // The password is long and random, so more hash iterations would only slow every connection down.
    ...(major >= 16 ? ['--set=scram_iterations=1'] : []),
  ];
}

/**
 * Saves a test run from running initdb, with two cached clusters. The warm one holds the last run's template databases;
 * a run takes it by renaming it, so it has one user at a time and a crash cannot leave a damaged one behind. The blank
 * one is initdb's result, and is copied.
 */
export class TestClusterCache {
  readonly #warm: string;
  readonly #blank: string;

  constructor(cache: string, build: string) {
    this.#warm = join(cache, `warm-1-${build}`);
    this.#blank = join(cache, `blank-1-${build}`);
  }

  async provide(cluster: Cluster, runtime: ServerRuntime): Promise<void> {
    if (moveIfPossible(this.#warm, cluster.directory) && isIntact(cluster.directory)) return;
    removeTree(cluster.directory);
    if (isIntact(this.#blank)) return copyCluster(this.#blank, cluster.directory);
    await initialiseCluster(cluster, runtime, initdbOptions(runtime.binaries.major));
    publish(this.#blank, (draft) => copyCluster(cluster.directory, draft));
  }

  /** Makes a cleanly stopped cluster the warm one. */
  keep(cluster: Cluster): void {
    publish(this.#warm, (draft) => {
      if (moveIfPossible(this.#warm, draft)) removeTree(draft);
      renameSync(cluster.directory, draft);
    });
  }
}

function copyCluster(source: string, target: string): void {
  copyTree(source, target, 0o700);
  chmodSync(target, 0o711);
}

/** Drops all that the run created but the kit's templates. False if it changed the server in some other way. */
export function stripToTemplates(url: string): Promise<boolean> {
  return withClient({ connectionString: url, statement_timeout: 5000 }, async (client) => {
    const changes = await client.query(
      `select from pg_roles where rolname !~ '^pg_' and rolname <> $1
       union all select from pg_tablespace where spcname !~ '^pg_'
       union all select from pg_file_settings where sourcefile like '%auto.conf'
       union all select from pg_db_role_setting where setdatabase < $2
       union all select from pg_class where oid >= $2`,
      [superuser, firstUserOid],
    );
    if (changes.rowCount !== 0) return false;
    const { rows } = await client.query<{ datname: string }>(
      'select datname from pg_database where oid >= $2 and not (datistemplate and starts_with(datname, $1))',
      [databasePrefix, firstUserOid],
    );
    for (const { datname } of rows) await client.query(`drop database ${pg.escapeIdentifier(datname)} with (force)`);
    return true;
  });
}
