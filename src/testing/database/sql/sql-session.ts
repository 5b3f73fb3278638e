import { finished } from 'node:stream/promises';
import pg from 'pg';
import copyStreams from 'pg-copy-streams';
import type { Build } from '../build.js';
import { sayOnce } from '../notices.js';
import { onlyShowsTime } from './clock-readers.js';
import { forTestDatabase } from './database-statements.js';
import { keysAmong, withDeferredKeys } from './deferred-keys.js';
import { namePattern, storedName } from './script-tokens.js';
import { scriptError, type Script } from './script.js';
import { applies, skippablesOf } from './skippable-errors.js';
import type { Statement } from './split-script.js';
import { givesTimeWord } from './time-words.js';

/** Each value as the text that the server sent, which is what psql works with. */
export type TextResult = pg.QueryArrayResult<(string | null)[]>;

const asText = { getTypeParser: () => String } as pg.CustomTypesConfig;
const target = new RegExp(
  String.raw`^(?:copy|insert\s+into|update(?:\s+only)?|merge\s+into)\s+((?:${namePattern}\.)*(${namePattern}))`,
  'i',
);
const writesNoRows =
  /^(?:create|alter|drop|comment|grant|revoke|set|reset|begin|commit|end|delete|truncate|analyze)\b/i;
const changesDefaults = /\balter\s+(?:database|role|user|system)\b/i;

/** Sends the statements of a script, and notes what they mean for the rest of the build. */
export class SqlSession {
  /** The tables that got rows, by their names without a schema. Undefined if that may be any table. */
  written: Set<string> | undefined = new Set();
  /** Whether a plain string takes backslash escapes, as it does in old scripts. */
  backslashEscapes = false;
  readonly #build: Build;
  readonly #failsOnAbsent: boolean;
  #client: pg.Client;
  #changedDefaults = false;

  /** With `failsOnAbsent`, dropping what is not there is an error like any other. */
  static async open(build: Build, { failsOnAbsent = false } = {}): Promise<SqlSession> {
    const client = await build.session();
    if (build.searchPath !== undefined)
      await client.query(`select set_config('search_path', $1, false)`, [build.searchPath]);
    return new SqlSession(build, client, failsOnAbsent);
  }

  private constructor(build: Build, client: pg.Client, failsOnAbsent: boolean) {
    this.#build = build;
    this.#failsOnAbsent = failsOnAbsent;
    this.#client = client;
  }

  get client(): pg.Client {
    return this.#client;
  }

  get inTransaction(): boolean {
    return this.#client.getTransactionStatus() !== 'I';
  }

  async reconnect(): Promise<void> {
    await this.#build.disconnect();
    this.#client = await this.#build.session();
    this.backslashEscapes = false;
  }

  /** Undefined unless a script has set one that names a schema. */
  async ownSearchPath(): Promise<string | undefined> {
    const { rows } = await this.#client.query<{ setting: string }>(
      `select setting from pg_catalog.pg_settings where name = 'search_path' and source = 'session' and setting not in ('', '""')`,
    );
    return rows[0]?.setting;
  }

  async close(): Promise<void> {
    if (this.#changedDefaults) await this.#build.disconnect();
  }

  /** Undefined if the statement was left out, or its failure was passed over. */
  async run(script: Script, statement: Statement): Promise<TextResult | undefined> {
    const build = this.#build;
    const text = forTestDatabase(statement.text, this.#client);
    if (text === undefined) return undefined;
    const place = `${script.name}, line ${statement.line}`;
    build.activity = place;
    try {
      const readsClock =
        build.uncachedBecause === undefined &&
        (build.clockReaders.isReadBy(text) || (await givesTimeWord(this.#client, statement)));
      const result = await (statement.copy ? this.#copy(text, statement.copy.data) : this.#query(text, place));
      if (readsClock && mayStoreTime(statement, result))
        build.uncachedBecause = `${place} reads the clock: ${excerpt(text)}`;
      this.#note(text, place, result);
      return result;
    } catch (error) {
      throw scriptError(script, statement, error);
    }
  }

  /** Loads neighbouring COPY blocks together, since a dump cannot order tables whose keys form a cycle. */
  async runCopies(script: Script, copies: readonly Statement[]): Promise<void> {
    const runAll = async (): Promise<void> => {
      for (const statement of copies) await this.run(script, statement);
    };
    if (copies.length < 2 || this.inTransaction) return runAll();
    const tables = copies.map(({ text }) => target.exec(text) ?? []);
    try {
      const keys = await keysAmong(
        this.#client,
        tables.map(([, name = '']) => name),
      );
      await withDeferredKeys(this.#client, keys, runAll);
    } catch (error) {
      const table = error instanceof pg.DatabaseError ? error.table : undefined;
      const culprit = tables.findIndex(([, , name = '']) => storedName(name) === table);
      throw scriptError(script, copies[Math.max(culprit, 0)] as Statement, error);
    }
  }

  async #copy(text: string, data: string | Buffer): Promise<undefined> {
    // Outside CSV a carriage return in a value is escaped, so one before a line feed is part of the line's end.
    const isKept = typeof data !== 'string' || /\bcsv\b/i.test(text) || !data.includes('\r');
    const rows = isKept ? data : data.replaceAll(/(?<![\\\r])\r+\n/g, '\n');
    await finished(this.#client.query(copyStreams.from(text)).end(rows));
  }

  async #query(text: string, place: string): Promise<TextResult | undefined> {
    const client = this.#client;
    const skippables = skippablesOf(text).filter(({ isAbsence }) => !(isAbsence && this.#failsOnAbsent));
    const needsSavepoint = skippables.length > 0 && this.inTransaction;
    if (needsSavepoint) await client.query('savepoint beanwright');
    try {
      const result = await client.query<(string | null)[]>({ text, rowMode: 'array', types: asText });
      if (needsSavepoint) await client.query('release beanwright');
      return [result].flat().at(-1);
    } catch (error) {
      const skipped = error instanceof pg.DatabaseError && skippables.find((each) => applies(each, error));
      if (!skipped) throw error;
      if (needsSavepoint) await client.query('rollback to beanwright; release beanwright');
      if (skipped.isLoss) sayOnce(describeLoss(place, error.message), error.message);
      const other = skipped.instead?.(text) ?? text;
      return other === text ? undefined : await this.#query(other, place);
    }
  }

  #note(text: string, place: string, result: TextResult | undefined): void {
    const table = target.exec(text)?.[2];
    if (table === undefined) {
      if (!writesNoRows.test(text) || result?.command === 'SELECT' || /^alter\b.*\b(?:default|using)\b/is.test(text)) {
        this.written = undefined;
      }
      this.#changedDefaults ||= changesDefaults.test(text);
    } else this.written?.add(storedName(table));

    const setting = /^set\s+standard_conforming_strings\s*(?:=|to)\s*'?(\w+)/i.exec(text)?.[1];
    if (setting !== undefined) this.backslashEscapes = /^(?:off|false|no|0)$/i.test(setting);
    if (/^copy\s[^;]*\sfrom\s+(?:program\s+)?'/i.test(text)) {
      this.#build.uncachedBecause ??= `${place} has the server read a file: ${excerpt(text)}`;
    }
  }
}

function mayStoreTime({ text, sentBy }: Statement, result: TextResult | undefined): boolean {
  // An expression is not evaluated for rows that are not there. The count leaves out those of a WITH clause.
  if (result?.rowCount === 0) return /^with\b[^]*\(\s*insert\b/i.test(text);
  return sentBy !== undefined || !onlyShowsTime(text);
}

function describeLoss(place: string, reason: string): string {
  return (
    `The test database is set up without the grants and policies that failed with: ${reason}. The first is in ` +
    `${place}. If your tests need them, create the role earlier in the set-up, as a user who may.`
  );
}

function excerpt(statement: string): string {
  const start = statement.slice(0, 1000).replaceAll(/\s+/g, ' ');
  return start.length > 120 ? `${start.slice(0, 120)}…` : start;
}
