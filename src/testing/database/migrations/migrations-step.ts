import { dirname } from 'node:path';
import { anObject, aPath, checkOptions, either, oneOf } from '../../../errors/check-options.js';
import type { Build } from '../build.js';
import { isFolder, pathOf, refuseDumpFolder } from '../files/input-file.js';
import { roughText, scriptText } from '../files/script-text.js';
import { digest, type SetupStep } from '../setup-step.js';
import { namedFiles } from '../sql/named-files.js';
import { Psql } from '../sql/psql.js';
import { scriptError } from '../sql/script.js';
import { splitScript } from '../sql/split-script.js';
import { SqlSession } from '../sql/sql-session.js';
import { drizzleJournal, drizzlePlan } from './drizzle.js';
import { flywayName, flywayPlan, type Placeholders } from './flyway.js';
import { filesBelow, folderError, type Migration, type MigrationPlan } from './migration.js';
import { numberedPlan } from './numbered-files.js';
import { prismaLock, prismaPlan } from './prisma.js';
import { runsInTransaction } from './transaction-use.js';

/** A folder of SQL migrations, as Prisma, Drizzle, Flyway or dbmate keeps them, or plainly numbered. */
export interface Migrations {
  readonly migrations: string | URL;
  /** For Flyway's `${name}`. With `false`, such text is left as it is. */
  readonly placeholders?: Placeholders;
}

const rules = { migrations: aPath, placeholders: either(anObject, oneOf(false)) };

export function migrationsStep(options: Migrations, projectFolder: string): SetupStep {
  checkOptions('{ migrations }', options, rules);
  const { migrations, history } = planOf(
    pathOf(options.migrations ?? '', projectFolder) ?? '',
    options.placeholders ?? {},
  );
  const contents = migrations.flatMap(({ file, record = '', withoutTransaction = false }) => [
    ...[file, ...namedFiles(file, projectFolder, 'SETUP_FAILED')].map(({ fingerprint }) => fingerprint),
    `${withoutTransaction} ${record}`,
  ]);
  return {
    fingerprint: digest('migrations', history?.name ?? '', JSON.stringify(options.placeholders ?? {}), ...contents),
    async run(_, build) {
      // Some migrations change their tool's table, to which they give a policy, say.
      if (history && migrations.some(({ file, record }) => record ?? usesTable(roughText(file), history.name))) {
        await (await build.session()).query(history.create);
      }
      for (const migration of migrations) await migrate(migration, build, projectFolder, history !== undefined);
      const records = migrations.flatMap(({ record }) => record ?? []);
      if (records.length > 0) await (await build.session()).query(records.join(';'));
    },
  };
}

function planOf(folder: string, placeholders: Placeholders): MigrationPlan {
  if (!isFolder(folder)) throw folderError(folder, `does not exist. Its whole path is ${folder}; correct it.`);
  refuseDumpFolder(folder, 'SETUP_FAILED');
  const files = filesBelow(folder);
  if (files.includes(drizzleJournal)) return drizzlePlan(folder);
  if (files.includes(prismaLock)) return prismaPlan(folder, files);
  const plan = files.some((file) => flywayName.test(file))
    ? flywayPlan(folder, files, placeholders)
    : numberedPlan(folder, files);
  if (plan.migrations.length > 0) return plan;
  const inner = files.find((file) => file.includes('/') && file.endsWith('.sql'));
  throw folderError(
    folder,
    'holds no migration: no numbered .sql file, and none as Prisma, Drizzle or Flyway names them. ' +
      `Name the folder that holds them${inner ? `, such as the one of ${inner}` : ''}, or list the files in their order.`,
  );
}

function usesTable(script: string, table: string): boolean {
  const creates = new RegExp(String.raw`create\s+table\s+(?:if\s+not\s+exists\s+)?\S*${table}`, 'i');
  return script.includes(table) && !creates.test(script);
}

/** Each file has a session of its own, as it had when it was the only new one, and a transaction if it can. */
async function migrate(
  { file, withoutTransaction, toSql }: Migration,
  build: Build,
  projectFolder: string,
  isOfKnownTool: boolean,
): Promise<void> {
  const code = 'SETUP_FAILED';
  const session = await SqlSession.open(build, { failsOnAbsent: isOfKnownTool });
  const written = await scriptText(file, code, session.client);
  const script = { name: file.name, text: toSql?.(written) ?? written, code, folder: dirname(file.path) } as const;
  const statements = splitScript(script.text);
  if (!withoutTransaction && runsInTransaction(written, statements)) await session.client.query('begin');
  await new Psql(session, build, projectFolder, namedFiles(file, projectFolder, code)).run(script);
  try {
    if (session.inTransaction) await session.client.query('commit');
  } catch (error) {
    throw scriptError(script, { text: '', line: statements.at(-1)?.line ?? 1 }, error);
  }
  await session.close();
}
