import { createHash } from 'node:crypto';
import { messageOf } from '../../../errors/beanwright-error.js';
import { roughText } from '../files/script-text.js';
import { folderError, migrationFile, type MigrationPlan } from './migration.js';

export const drizzleJournal = 'meta/_journal.json';
const table = 'drizzle.__drizzle_migrations';

/** Drizzle sends the text between two breakpoints by itself, so that text needs no semicolon. */
export function withoutBreakpoints(text: string): string {
  return text.replaceAll('--> statement-breakpoint', ';');
}

/** The journal gives the order. The history is written, because applications often call `migrate()` as they start. */
export function drizzlePlan(folder: string): MigrationPlan {
  const migrations = entriesOf(folder).map(({ tag, when }) => {
    const file = migrationFile(folder, `${tag}.sql`);
    const hash = createHash('sha256').update(file.bytes).digest('hex');
    return {
      file,
      toSql: withoutBreakpoints,
      record: `insert into ${table} (hash, created_at) values ('${hash}', ${when})`,
    };
  });
  const create = `create schema if not exists drizzle;
    create table if not exists ${table} (id serial primary key, hash text not null, created_at bigint)`;
  return { migrations, history: { name: table, create } };
}

function entriesOf(folder: string): { tag: string; when: number }[] {
  const text = roughText(migrationFile(folder, drizzleJournal));
  try {
    const { entries } = JSON.parse(text) as { entries: { tag: string; when: number }[] };
    if (entries.every(({ tag, when }) => typeof tag === 'string' && Number.isFinite(when))) return entries;
    throw new TypeError('an entry lacks its "tag" or its "when"');
  } catch (error) {
    throw folderError(folder, `has a damaged ${drizzleJournal}: ${messageOf(error)}. Restore it from version control.`);
  }
}
