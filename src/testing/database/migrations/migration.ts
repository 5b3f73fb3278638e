import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { isFolder, nameOf, readInput, type InputFile } from '../files/input-file.js';

/** One file of a migrations folder. */
export interface Migration {
  readonly file: InputFile;
  /** The file's tool has been told, outside the file, to run it without a transaction. */
  readonly withoutTransaction?: boolean;
  /** Turns the text of the file into the SQL to run. It keeps every line in its place. */
  readonly toSql?: (text: string) => string;
  /** The statement with which its tool records that it has run. */
  readonly record?: string;
}

/** What a tool would do with a folder, on an empty database. */
export interface MigrationPlan {
  readonly migrations: readonly Migration[];
  /** The table in which the tool keeps its history. */
  readonly history?: { readonly name: string; readonly create: string };
}

export function migrationFile(...segments: string[]): InputFile {
  return readInput(join(...segments), 'sql', 'SETUP_FAILED');
}

/** The paths of all files below a folder, relative to it, with `/` between the parts. Hidden ones are left out. */
export function filesBelow(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .toSorted()
    .flatMap((name) =>
      isFolder(join(folder, name)) ? filesBelow(join(folder, name)).map((file) => `${name}/${file}`) : name,
    );
}

/** For a folder with migrations that are no SQL, without which the schema would be incomplete. */
export function codeError(folder: string, file: string): BeanwrightError {
  return folderError(
    folder,
    `holds code, such as ${file}, which only its own tool can run. Name that tool's command or function: ` +
      `{ run: 'npm run migrate', inputs: ['${nameOf(folder)}'] }.`,
  );
}

/** Orders versions such as `1.10` and `1_9` by the numbers in them. */
export function compareVersions(first: string, second: string): number {
  const [left = [], right = []] = [first, second].map((version) => version.split(/\D+/).map(BigInt));
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    const difference = (left[at] ?? 0n) - (right[at] ?? 0n);
    if (difference !== 0n) return difference < 0n ? -1 : 1;
  }
  return 0;
}

export function folderError(folder: string, problem: string): BeanwrightError {
  return new BeanwrightError('SETUP_FAILED', `The migrations folder ${nameOf(folder)} ${problem}`);
}
