import { basename } from 'node:path';
import { lineAt } from '../../../container/configuration/text-file.js';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { roughText } from '../files/script-text.js';
import {
  codeError,
  compareVersions,
  folderError,
  migrationFile,
  type Migration,
  type MigrationPlan,
} from './migration.js';

/** The values of `${name}` in the files. With `false`, such text is left as it is. */
export type Placeholders = Readonly<Record<string, string>> | false;

export const flywayName = /(?:^|\/)(?:[VB]\d[\d._]*?(?:__[^/]*)?|R__[^/]*)\.sql$/;

const builtIn = { 'flyway:defaultSchema': 'public', 'flyway:table': 'flyway_schema_history' };
const history = {
  name: 'flyway_schema_history',
  create: `create table if not exists flyway_schema_history (
    installed_rank integer primary key, version varchar(50), description varchar(200) not null,
    type varchar(20) not null, script varchar(1000) not null, checksum integer, installed_by varchar(100) not null,
    installed_on timestamp not null default now(), execution_time integer not null, success boolean not null)`,
};

/** The latest baseline, the versions after it, and then the repeatable ones, with the callbacks around them. */
export function flywayPlan(folder: string, files: readonly string[], placeholders: Placeholders): MigrationPlan {
  const named = (pattern: RegExp): string[] => files.filter((file) => pattern.test(basename(file)));
  const versioned = (prefix: string): { file: string; version: string }[] =>
    named(new RegExp(`^${prefix}\\d`))
      .filter((file) => flywayName.test(file))
      .map((file) => ({ file, version: /[\d]+(?:[._]\d+)*/.exec(basename(file))?.[0] ?? '' }))
      .toSorted((first, second) => compareVersions(first.version, second.version));
  const callbacks = (event: string): string[] => named(new RegExp(`^${event}(?:__.*)?\\.sql$`));

  const [code] = named(/^(?:[VB]\d[\d._]*|R_)_\w*\.(?:java|kt|scala|groovy|class|sh|py)$/);
  if (code !== undefined) throw codeError(folder, code);

  const baseline = versioned('B').slice(-1);
  const versions = versioned('V').filter(({ version }) =>
    baseline.every((each) => compareVersions(version, each.version) > 0),
  );
  for (const [index, { file, version }] of versions.entries()) {
    const next = versions[index + 1];
    if (next && compareVersions(version, next.version) === 0) {
      throw folderError(folder, `has version ${version} twice, in ${file} and ${next.file}. Renumber one.`);
    }
  }
  const repeatable = named(/^R__.*\.sql$/).toSorted((first, second) =>
    descriptionOf(first) < descriptionOf(second) ? -1 : 1,
  );
  const scripts = [...[...baseline, ...versions].map(({ file }) => file), ...repeatable];
  const order = [
    ...callbacks('beforeMigrate'),
    ...scripts.flatMap((file) => [...callbacks('beforeEachMigrate'), file, ...callbacks('afterEachMigrate')]),
    ...callbacks('afterMigrateApplied'),
    ...callbacks('afterMigrate'),
  ];
  const migrations = order.map((path): Migration => {
    const file = migrationFile(folder, path);
    const settings = files.includes(`${path}.conf`) ? roughText(migrationFile(folder, `${path}.conf`)) : '';
    const isFilled = placeholders !== false && !/^\s*placeholderReplacement\s*=\s*false/im.test(settings);
    return {
      file,
      withoutTransaction: /^\s*executeInTransaction\s*=\s*false/im.test(settings),
      toSql: (text) => (isFilled ? fillIn(file.name, text, { ...builtIn, ...placeholders }) : text),
    };
  });
  return { migrations, history };
}

function descriptionOf(file: string): string {
  return basename(file, '.sql').replaceAll('_', ' ');
}

function fillIn(name: string, text: string, placeholders: Readonly<Record<string, string>>): string {
  const values = new Map(Object.entries(placeholders).map(([key, value]) => [key.toLowerCase(), value]));
  return text.replaceAll(/\$\{([\w.:-]+)\}/g, (written, key: string, offset: number) => {
    const value = values.get(key.toLowerCase());
    if (value !== undefined) return value;
    throw new BeanwrightError(
      'SETUP_FAILED',
      `${name}, line ${lineAt(text, offset)}: the placeholder ${written} has no value. Give it one, as ` +
        `{ migrations, placeholders: { '${key}': '…' } }, or keep such text as it is with placeholders: false.`,
    );
  });
}
