import { SerialQueue } from '../../../async/serial-queue.js';
import type { ClonedDatabase, Snapshot } from '../cloned-database.js';
import { failure } from '../lease.js';
import { sayOnce } from '../notices.js';

/** What the scopes of one test file have in common. */
interface File {
  readonly database: ClonedDatabase;
  readonly queue: SerialQueue;
  readonly open: Set<Scope>;
  /** Called before each test and suite. */
  readonly check: () => void;
  readonly keepFailed: () => Promise<void>;
}

/**
 * A test file, a suite or a test, while it runs. Each of its children starts with the database as the first of them
 * found it: the set-up, and what the `beforeAll` hooks around it wrote.
 */
export class Scope {
  readonly #file: File;
  readonly #parent: Scope | undefined;
  #start: Snapshot | undefined;

  static ofFile(file: Omit<File, 'queue' | 'open'>): Scope {
    return new Scope({ ...file, queue: new SerialQueue(), open: new Set() }, undefined);
  }

  private constructor(file: File, parent: Scope | undefined) {
    this.#file = file;
    this.#parent = parent;
  }

  /** Prepares the database for a child, before any hook of that child runs. */
  enter(): Promise<Scope> {
    const { database, open, check } = this.#file;
    return this.#serially(async () => {
      check();
      if (this.#isAlone()) await (this.#start ? database.reset(this.#start) : this.#takeSnapshot());
      else {
        sayOnce(
          'Tests that run concurrently in one file share its database, which is reset only between such groups. ' +
            'For a database each, use testDatabase().',
        );
      }
      const child = new Scope(this.#file, this);
      open.add(child);
      return child;
    });
  }

  /** It sends nothing to the database as a rule: the next child to enter resets it, and so also undoes late writes. */
  leave({ failed = false } = {}): Promise<void> {
    return this.#serially(async () => {
      this.#file.open.delete(this);
      if (failed) await this.#file.keepFailed();
      await this.#forgetSnapshot();
    });
  }

  /** Undoes what its children wrote, for a test that goes on after a subtest. What it writes next then counts too. */
  resume(): Promise<void> {
    return this.#serially(async () => {
      if (this.#start === undefined || !this.#isAlone()) return;
      await this.#file.database.reset(this.#start);
      await this.#forgetSnapshot();
    });
  }

  async #takeSnapshot(): Promise<void> {
    this.#start = await this.#file.database.snapshot();
  }

  async #forgetSnapshot(): Promise<void> {
    const snapshot = this.#start;
    this.#start = undefined;
    if (snapshot) await this.#file.database.forget(snapshot);
  }

  /** Whether nothing is running but this and the scopes around it. */
  #isAlone(): boolean {
    return [...this.#file.open].every((scope) => this.#isWithin(scope));
  }

  #isWithin(scope: Scope): boolean {
    return this === scope || (this.#parent !== undefined && this.#parent.#isWithin(scope));
  }

  #serially<T>(work: () => Promise<T>): Promise<T> {
    return this.#file.queue.run(work).catch((error: unknown) => Promise.reject(failure('reset', error)));
  }
}
