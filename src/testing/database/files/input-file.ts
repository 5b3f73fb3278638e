import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { BeanwrightError, codeOf, messageOf } from '../../../errors/beanwright-error.js';
import { digest } from '../setup-step.js';
import { conversionOf, restoreCommand } from './foreign-formats.js';

/** The error code for a fault in a file, by the option that names the file. */
export type FileCode = 'SETUP_FAILED' | 'FIXTURE_INVALID';

/** A file that a test database is built from. It is the same object for as long as the file does not change. */
export interface InputFile {
  readonly path: string;
  /** How a message refers to it. */
  readonly name: string;
  /** Decompressed, if the file is gzip. */
  readonly bytes: Buffer;
  readonly fingerprint: string;
}

/** The most megabytes that a file may hold once it is decompressed. Each is parsed in memory, as a whole. */
export const sizeLimits = { sql: 256, json: 64, csv: 64, yaml: 8 } as const;
export type Format = keyof typeof sizeLimits;

const files = new Map<string, { readonly version: string; readonly file: InputFile }>();

/** Undefined for a URL that names no file. */
export function pathOf(location: string | URL, folder: string): string | undefined {
  if (typeof location === 'string' && !location.startsWith('file:')) return resolve(folder, location);
  try {
    return fileURLToPath(location.toString());
  } catch {
    return undefined;
  }
}

export function nameOf(path: string): string {
  return relative(process.cwd(), path) || '.';
}

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** Changes whenever the file does. */
export function versionOf(path: string): string {
  const { ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
  return [ino, size, mtimeNs, ctimeNs].join();
}

export function readInput(path: string, format: Format, code: FileCode): InputFile {
  try {
    const version = versionOf(path);
    const known = files.get(path);
    if (known?.version === version) return known.file;

    const bytes = readBytes(path, format, code);
    const file = { path, name: nameOf(path), bytes, fingerprint: digest(bytes) };
    files.set(path, { version, file });
    return file;
  } catch (error) {
    if (error instanceof BeanwrightError) throw error;
    throw new BeanwrightError(
      code,
      `The file ${path} cannot be read: ${messageOf(error)}. ` +
        (codeOf(error) === 'ENOENT'
          ? "For a path that starts at the test file, use new URL('seed.sql', import.meta.url)."
          : 'Export it again, or correct its permissions.'),
      { cause: error },
    );
  }
}

/** Refuses the folder that `pg_dump --format=directory` writes. */
export function refuseDumpFolder(path: string, code: FileCode): void {
  if (!existsSync(join(path, 'toc.dat'))) return;
  throw new BeanwrightError(code, `${nameOf(path)} is a pg_dump archive. ${restoreCommand(nameOf(path))}`);
}

function readBytes(path: string, format: Format, code: FileCode): Buffer {
  const name = nameOf(path);
  const limit = sizeLimits[format] * 2 ** 20;
  const tooLarge = (): BeanwrightError =>
    new BeanwrightError(
      code,
      `${name} holds more than ${sizeLimits[format]} MB, the most for one ${format.toUpperCase()} file. Split it, or ` +
        'load it with a program of your own, as { run: command, inputs: [file] }.',
    );
  const stats = statSync(path);
  if (!stats.isFile()) throw new BeanwrightError(code, `${name} is not a file. Name the file to load.`);
  if (stats.size > limit) throw tooLarge();

  let bytes = readFileSync(path);
  try {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) bytes = gunzipSync(bytes, { maxOutputLength: limit });
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error;
  }
  const conversion = conversionOf(bytes, name);
  if (conversion !== undefined) throw new BeanwrightError(code, conversion);
  return bytes;
}
