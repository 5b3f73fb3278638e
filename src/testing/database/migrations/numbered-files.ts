import { join } from 'node:path';
import { nameOf } from '../files/input-file.js';
import { sayOnce } from '../notices.js';
import { withoutBreakpoints } from './drizzle.js';
import { compareVersions, folderError, migrationFile, type MigrationPlan } from './migration.js';

const version = /^[vV]?(\d+(?:[._-]\d+(?![a-zA-Z]))*)/;
/** A numbered file, or one in a numbered folder. */
const numbered = /^[vV]?\d[^/]*(?:\/[^/]+)?\.sql(?:\.gz)?$/i;
const undoes = /(?:^|[./])(?:down|undo|rollback)(?:\.[^/]*)?\.sql|[_-]down\.sql/i;
const numberedCode = /^(?:[vV]|Migration)?\d[^/]*\.(?:[cm]?[jt]s|py|rb|go|java|kt|php|exs)$/;

// The comments with which dbmate, goose, sql-migrate, node-pg-migrate and tern mark the two directions.
const upMark = /^\s*--\s*(?:migrate:up|\+goose\s+up|\+migrate\s+up|[\s-]*up\s+migration\s*$)/i;
const downMark =
  /^\s*--\s*(?:migrate:down|\+goose\s+down|\+migrate\s+down|[\s-]*down\s+migration\s*$|-- create above \/ drop below)/i;

const history = {
  name: 'schema_migrations',
  create: 'create table if not exists schema_migrations (version varchar primary key)',
};

/** Files or folders whose names start with a number, as dbmate and many other tools keep them. */
export function numberedPlan(folder: string, files: readonly string[]): MigrationPlan {
  const code = files.find((file) => numberedCode.test(file));
  if (code !== undefined) {
    throw folderError(
      folder,
      `holds code, such as ${code}, which only its own tool can run. Name that tool's command or function: ` +
        `{ run: 'npm run migrate', inputs: ['${nameOf(folder)}'] }.`,
    );
  }
  const scripts = files.filter((file) => /\.sql(?:\.gz)?$/i.test(file) && !undoes.test(file));
  const versionOf = (file: string): string => version.exec(file)?.[1] ?? '';
  const migrations = scripts
    .filter((file) => numbered.test(file))
    .toSorted((first, second) => compareVersions(versionOf(first), versionOf(second)))
    .map((file) => ({
      file: migrationFile(folder, file),
      toSql: (text: string) => withoutBreakpoints(upSections(text)),
    }));

  const other = scripts.find((file) => !numbered.test(file));
  if (other !== undefined && migrations.length > 0) {
    sayOnce(
      `${nameOf(join(folder, other))} is no numbered migration, so it is not run. If it should be, list it in the setup.`,
    );
  }
  const isDbmate = migrations.some(({ file }) => file.bytes.includes('migrate:up'));
  return isDbmate ? { migrations, history } : { migrations };
}

/** Blanks the lines that would undo the migration. */
function upSections(text: string): string {
  let isUp = true;
  const lines = text.split('\n').map((line) => {
    const isMark = upMark.test(line) || downMark.test(line);
    if (!isMark) return isUp ? line : '';
    isUp = upMark.test(line);
    // A section need not end with a semicolon.
    return isUp ? `; ${line}` : '';
  });
  return lines.join('\n');
}
