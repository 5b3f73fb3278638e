import { randomBytes } from 'node:crypto';
import { closeSync, constants, existsSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf } from '../../../errors/beanwright-error.js';
import type { Logger } from '../../logger.js';
import { traceHeader, traceSuffix, type TraceRecord } from './format.js';

/** A setting that is left on by mistake must not fill the disk. */
const mostMegabytes = 64;

/** The file that this process writes in one folder. A failure to write is logged once, and harms nothing else. */
export class TraceFile {
  static readonly #byFolder = new Map<string, TraceFile>();

  readonly #folder: string;
  readonly #path: string;
  #bytes = 0;
  #lastId = 0;
  #givenUp = false;

  static in(folder: string): TraceFile {
    const absolute = resolve(folder);
    let file = TraceFile.#byFolder.get(absolute);
    // If the file was deleted, as when someone empties the folder, start a new one.
    if (!file || file.#wasDeleted()) TraceFile.#byFolder.set(absolute, (file = new TraceFile(absolute)));
    return file;
  }

  private constructor(folder: string) {
    const time = new Date().toISOString().replaceAll(/[-:]|\.\d+/g, '');
    this.#folder = folder;
    this.#path = join(folder, `${time}-${randomBytes(4).toString('hex')}${traceSuffix}`);
  }

  /** A number that nothing else in this file has. */
  nextId(): number {
    return ++this.#lastId;
  }

  /** Synchronous and unbuffered, because the last lines before a crash are the ones that matter. */
  write(record: TraceRecord, log: Logger): void {
    if (this.#givenUp) return;
    try {
      if (this.#bytes > mostMegabytes * 2 ** 20) throw new Error(`it has reached ${mostMegabytes} MB`);
      if (this.#bytes === 0) this.#create();
      // Without the flag that creates, a deleted file is an error, and does not come back with no header.
      this.#append(record, constants.O_WRONLY | constants.O_APPEND);
    } catch (error) {
      this.#givenUp = true;
      log.warn({ path: this.#path }, `the trace ${this.#path} ends here: ${messageOf(error)}`);
    }
  }

  #create(): void {
    const created = mkdirSync(this.#folder, { recursive: true }) !== undefined;
    if (created) writeFileSync(join(this.#folder, '.gitignore'), '*\n');
    this.#append(traceHeader, 'ax');
  }

  #append(record: object, flag: string | number): void {
    const line = Buffer.from(`${JSON.stringify(record)}\n`);
    const descriptor = openSync(this.#path, flag, 0o600);
    try {
      writeFileSync(descriptor, line);
    } finally {
      closeSync(descriptor);
    }
    this.#bytes += line.length;
  }

  #wasDeleted(): boolean {
    return this.#bytes > 0 && !existsSync(this.#path);
  }
}
