import type pg from 'pg';
import { clearInterval, now, setInterval } from '../../async/real-timers.js';
import { UrlOnlyClient } from '../../embedded/pg-variables.js';
import { say } from './notices.js';
import { ClockReaders } from './sql/clock-readers.js';

const progressIntervalMs = 5000;

/** What the steps share while they build one template. */
export class Build {
  readonly clockReaders = new ClockReaders();
  /** What the scripts call the database, once one of them has entered it by name. */
  databaseAlias: string | undefined;
  /** The search path that SQL text in a set-up list has set for the scripts after it. */
  searchPath: string | undefined;
  /** What is running, for the progress message. */
  activity = '';
  /** Why the result must not be kept for the next run. */
  uncachedBecause: string | undefined;
  readonly #url: string;
  readonly #progress: NodeJS.Timeout;
  #client: pg.Client | undefined;

  constructor(url: string) {
    const start = now();
    this.#url = url;
    this.#progress = setInterval(() => {
      const seconds = Math.round((now() - start) / 1000);
      say(`Setting up the test database (${seconds} s)${this.activity && `: ${this.activity}`}`);
    }, progressIntervalMs).unref();
  }

  /** A session with no state. Its connection is used again, since opening one costs more than most files do. */
  async session(): Promise<pg.Client> {
    if (this.#client) {
      await this.#client.query('discard all');
      return this.#client;
    }
    // A lost connection also rejects the query in progress, which is where it is reported.
    this.#client = new UrlOnlyClient(this.#url).on('error', () => {});
    await this.#client.connect();
    return this.#client;
  }

  /** The next session then has the settings that the database and the role have by now. */
  async disconnect(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    await client?.end();
  }

  end(): Promise<void> {
    clearInterval(this.#progress);
    return this.disconnect();
  }
}
