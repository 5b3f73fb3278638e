import { join } from 'node:path';
import { nameOf } from '../files/input-file.js';
import { sayOnce } from '../notices.js';
import { withoutBreakpoints } from './drizzle.js';
import { codeError, compareVersions, migrationFile, type MigrationPlan } from './migration.js';
import { upSections } from './up-sections.js';

const script = /\.(?:p?sql|pgsql)(?:\.gz)?$/i;
/** A numbered file, or one in a numbered folder. */
const numbered = /^[vV]?\d[^/]*(?:\/[^/]+)?$/;
const version = /^[vV]?(\d+(?:[._-]\d+(?![a-zA-Z\d]))*)/;
/** Diesel has written the same instant as `20170831230457` and as `2017-08-31-230457`. */
const dashedInstant = /^(\d{4})-(\d\d)-(\d\d)-(\d{6})/;
const code = /^(?:[vV]|Migration)?\d[^/]*(?:\/(?:migration|up|index))?\.(?:[cm]?[jt]s|py|rb|go|java|kt|php|exs|sh)$/;

const undoes = /(?:^|[./])(?:down|undo|rollback|revert)\./i;
/** This may also be the end of a name, as in `7_drill_down.sql`. */
const mayUndo = /[_-](?:down|undo|rollback|revert)(?=\.\w+$)/i;
/** Pop keeps a file for each kind of database, beside one for all the rest. */
const otherDatabase = /\.(?:mysql|mariadb|sqlite3?|cockroach|mssql)\./;
const ownDatabase = /\.postgres(?:ql)?(?=\.)/;

const history = {
  name: 'schema_migrations',
  create: 'create table if not exists schema_migrations (version varchar primary key)',
};

/** Files or folders whose names start with a number, as dbmate and many other tools keep them. */
export function numberedPlan(folder: string, files: readonly string[]): MigrationPlan {
  const scripts = upScripts(files);
  const program = files.find((file) => code.test(file) && !hasScriptBeside(file, scripts));
  if (program !== undefined) throw codeError(folder, program);

  const migrations = scripts
    .filter((file) => numbered.test(file))
    .toSorted((first, second) => compareVersions(versionOf(first), versionOf(second)) || compareInFolder(first, second))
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

/** The SQL files that lead up, on PostgreSQL. */
function upScripts(files: readonly string[]): string[] {
  const scripts = files.filter((file) => script.test(file) && !undoes.test(file) && !otherDatabase.test(file));
  const replaced = new Set(
    scripts.filter((file) => ownDatabase.test(file)).map((file) => file.replace(ownDatabase, '')),
  );
  const hasWayUp = (down: string): boolean =>
    scripts.some((file) => !mayUndo.test(file) && versionOf(file) === versionOf(down));
  return scripts.filter((file) => !replaced.has(file) && !(mayUndo.test(file) && hasWayUp(file)));
}

/** Code in the folder of an SQL migration is a script that someone runs by hand. */
function hasScriptBeside(program: string, scripts: readonly string[]): boolean {
  const folder = program.slice(0, program.indexOf('/') + 1);
  return folder !== '' && scripts.some((file) => file.startsWith(folder));
}

function versionOf(file: string): string {
  return version.exec(file.replace(dashedInstant, '$1$2$3$4'))?.[1] ?? '';
}

/** The files of one numbered folder may be numbered too. */
function compareInFolder(first: string, second: string): number {
  const [[folder, name = ''], [otherFolder, otherName = '']] = [first.split('/'), second.split('/')];
  return folder === otherFolder ? name.localeCompare(otherName, 'en', { numeric: true }) : 0;
}
