import { migrationFile, type MigrationPlan } from './migration.js';

export const prismaLock = 'migration_lock.toml';

const history = {
  name: '_prisma_migrations',
  create: `create table if not exists _prisma_migrations (
    id varchar(36) primary key, checksum varchar(64) not null, finished_at timestamptz,
    migration_name varchar(255) not null, logs text, rolled_back_at timestamptz,
    started_at timestamptz not null default now(), applied_steps_count integer not null default 0)`,
};

/** Prisma orders its folders as text, so `10_b` runs before `2_a`. */
export function prismaPlan(folder: string, files: readonly string[]): MigrationPlan {
  const scripts = files.filter((file) => /^[^/]+\/migration\.sql$/.test(file));
  return { migrations: scripts.map((file) => ({ file: migrationFile(folder, file) })), history };
}
