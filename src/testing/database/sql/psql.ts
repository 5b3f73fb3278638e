import { dirname } from 'node:path';
import pg from 'pg';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import type { Build } from '../build.js';
import { readInput, type InputFile } from '../files/input-file.js';
import { encodingSetBy, inUtf8, scriptText } from '../files/script-text.js';
import { sayOnce } from '../notices.js';
import { connectTarget, createdDatabases } from './database-statements.js';
import { namedPath } from './named-files.js';
import { Branches } from './psql-branches.js';
import { argumentsOf } from './psql-variables.js';
import { unquoted } from './script-tokens.js';
import { refusal, scriptError, type Script } from './script.js';
import { ScriptReader, type Statement } from './split-script.js';
import type { SqlSession, TextResult } from './sql-session.js';

const deepestInclude = 64;
/** These change only what psql prints, guard psql itself, or declare the encoding, which has been dealt with. */
const withoutEffect =
  /^(?:[qw]?echo|warn|timing|pset|[axtCfHTop]|out|print|conninfo|errverbose|encoding|(?:un)?restrict|setenv|(?:d|l|z|sf|sv)[\w+]*)$/;
/** Statements that leave the database that they run in as it was. */
const preamble =
  /^(?:set|reset|grant|select\s+pg_catalog\.set_config|(?:create|alter|drop)\s+(?:role|user|database))\b/i;
const opensNoTransaction = /^(?:begin|start|commit|end|rollback|abort|vacuum|(?:create|drop)\s[^;]*\bconcurrently)\b/i;
const isOff = /^(?:off|false|no|0)$/i;
const copyFromFile = /^\\(copy\b.*?\bfrom\s+)('(?:[^']|'')*'|[^\s;]+)(.*)$/is;

/** Runs scripts as psql does, with its variables and commands, and stops at the first error that matters. */
export class Psql {
  readonly #session: SqlSession;
  readonly #build: Build;
  readonly #fingerprinted: ReadonlySet<InputFile>;
  readonly #variables = new Map<string, string>();
  readonly #createdDatabases = new Set<string>();
  #folder: string;
  /** The last one declared. It also holds for the files that a script reads. */
  #encoding: string | undefined;
  /** The script has itself turned ON_ERROR_STOP off. */
  #expectsErrors = false;
  #depth = 0;
  #hasWorked = false;

  /** `fingerprinted` are the further files that a script may read without making its cached result stale. */
  constructor(session: SqlSession, build: Build, folder: string, fingerprinted: ReadonlySet<InputFile>) {
    this.#session = session;
    this.#build = build;
    this.#folder = folder;
    this.#fingerprinted = fingerprinted;
    this.#variables.set('DBNAME', session.client.database ?? '').set('USER', session.client.user ?? '');
  }

  async run(script: Script): Promise<void> {
    const session = this.#session;
    const branches = new Branches();
    if (script.text.includes('SERVER_VERSION_')) await this.#setServerVersion();
    const state = {
      variables: this.#variables,
      get isSkipping() {
        return branches.isSkipping;
      },
      get backslashEscapes() {
        return session.backslashEscapes;
      },
    };
    const copies: Statement[] = [];
    for (const statement of new ScriptReader(script.text, state)) {
      if (statement.copy) {
        this.#hasWorked = true;
        await this.#beginUnlessAutocommit(statement);
        copies.push({ ...statement, text: statement.text.replace(/^\\/, '') });
        continue;
      }
      await session.runCopies(script, copies.splice(0));
      if (/^\\q(?:uit)?$/.test(statement.text) && !branches.isSkipping) return;
      if (!branches.isSkipping) this.#encoding = encodingSetBy(statement.text) ?? this.#encoding;
      try {
        await (statement.text.startsWith('\\')
          ? this.#command(script, statement, branches)
          : this.#sql(script, statement));
      } catch (error) {
        throw scriptError(script, statement, error);
      }
    }
    await session.runCopies(script, copies);
    if (branches.isOpen) throw new BeanwrightError(script.code, `${script.name} ends inside an \\if. Add \\endif.`);
  }

  async #sql(script: Script, statement: Statement): Promise<void> {
    const { text, sentBy = '', line } = statement;
    if (/^drop\s+database\s+(?!if\s)/i.test(text) && createdDatabases(script.text).length === 0) {
      throw refusal(
        script,
        statement,
        '"DROP DATABASE" cannot be used, because a script has only the test database. Remove the line.',
      );
    }
    this.#hasWorked ||= !preamble.test(text) && !/\bpg_(?:database|stat_activity)\b/i.test(text);
    await this.#beginUnlessAutocommit(statement);
    const { rows = [], fields = [] } = (await this.#send(script, statement)) ?? {};
    if (sentBy.startsWith('\\gexec')) {
      for (const made of rows.flat()) if (made !== null) await this.#send(script, { text: made.trim(), line });
    } else if (sentBy.startsWith('\\gset')) {
      if (rows.length !== 1) throw new Error(`\\gset needs one row, and got ${rows.length}`);
      const [, prefix = ''] = argumentsOf(sentBy, this.#variables);
      for (const [index, { name }] of fields.entries()) this.#set(prefix + name, rows[0]?.[index] ?? undefined);
    }
  }

  async #send(script: Script, statement: Statement): Promise<TextResult | undefined> {
    for (const name of createdDatabases(statement.text)) this.#createdDatabases.add(name);
    // An error in a transaction takes all its other work with it, so that is never passed over.
    const mayFail = this.#expectsErrors && !this.#session.inTransaction;
    try {
      const result = await this.#session.run(script, statement);
      this.#variables.set('ERROR', 'false').set('ROW_COUNT', String(result?.rowCount ?? 0));
      return result;
    } catch (error) {
      const { cause } = error as Error;
      if (!mayFail || !(cause instanceof pg.DatabaseError)) throw error;
      this.#variables.set('ERROR', 'true').set('ROW_COUNT', '0');
      sayOnce(`${script.name}, line ${statement.line} is passed over, since ON_ERROR_STOP is off: ${cause.message}`);
      return undefined;
    }
  }

  async #setServerVersion(): Promise<void> {
    const { rows } = await this.#session.client.query<{ name: string; number: string }>(
      `select current_setting('server_version') as name, current_setting('server_version_num') as number`,
    );
    this.#set('SERVER_VERSION_NAME', rows[0]?.name);
    this.#set('SERVER_VERSION_NUM', rows[0]?.number);
  }

  async #beginUnlessAutocommit({ text }: Statement): Promise<void> {
    const isManual = isOff.test(this.#variables.get('AUTOCOMMIT') ?? '');
    if (isManual && !this.#session.inTransaction && !opensNoTransaction.test(text))
      await this.#session.client.query('begin');
  }

  async #command(script: Script, statement: Statement, branches: Branches): Promise<void> {
    const [name = '', ...args] = argumentsOf(statement.text.slice(1), this.#variables);
    const [first = '', ...rest] = args;
    if (branches.follow(name, args.join(' ')) || branches.isSkipping || withoutEffect.test(name)) return;
    const runsProgram = /^[^']*(?:'[^']*'[^']*)*`|^\\copy\b.*\bprogram\s+'/i.test(statement.text);
    switch (runsProgram ? '!' : name.toLowerCase()) {
      case 'set':
        return this.#set(first, rest.join(''));
      case 'unset':
        return this.#set(first, undefined);
      case 'getenv':
        this.#build.uncachedBecause ??= `${script.name}, line ${statement.line} reads an environment variable`;
        return this.#set(first, process.env[rest.join('')] ?? this.#variables.get(first));
      case 'cd':
        return void (this.#folder = namedPath(name, first, script.folder, this.#folder));
      case 'c':
      case 'connect':
        return this.#connect(script, statement, connectTarget(args));
      case 'i':
      case 'ir':
      case 'include':
      case 'include_relative':
        return this.#include(script, statement, this.#read(script, statement, name, first.replace(/;+$/, '')));
      case 'copy':
        return this.#copy(script, statement);
      default:
        throw refusal(
          script,
          statement,
          `"${statement.text}" cannot be used, because it needs psql itself or a shell. Remove the line, or have psql ` +
            `load the file: { run: 'psql "$DATABASE_URL" -f ${script.name}', inputs: […] }.`,
        );
    }
  }

  #set(name: string, value: string | undefined): void {
    if (name === 'ON_ERROR_STOP') this.#expectsErrors = isOff.test(value ?? 'off');
    if (value === undefined) this.#variables.delete(name);
    else this.#variables.set(name, value);
  }

  /** The one database that the scripts enter is the test database, whatever they call it. */
  async #connect(script: Script, statement: Statement, name: string | undefined): Promise<void> {
    const build = this.#build;
    if (name !== undefined && name !== this.#session.client.database) {
      if (!this.#hasWorked || this.#createdDatabases.has(name)) build.databaseAlias ??= name;
      if (build.databaseAlias !== name) {
        throw refusal(
          script,
          statement,
          `"\\connect" cannot be used to enter a second database, "${name}", because a set-up builds one. ` +
            'Give each database a file of its own; pg_dump writes one.',
        );
      }
    }
    if (this.#session.inTransaction) throw new Error('\\connect would lose the work of the open transaction');
    await this.#session.reconnect();
  }

  async #include(script: Script, statement: Statement, file: InputFile): Promise<void> {
    if (++this.#depth > deepestInclude)
      throw refusal(script, statement, `${file.name} includes itself. Remove the line.`);
    const text = await scriptText(file, script.code, this.#session.client, this.#encoding);
    await this.run({ name: file.name, text, code: script.code, folder: dirname(file.path) });
    this.#depth--;
  }

  async #copy(script: Script, statement: Statement): Promise<void> {
    const [, start, name = '', options = ''] = copyFromFile.exec(statement.text) ?? [];
    // Rows that are copied out of the database change nothing in it.
    if (start === undefined || /^copy\s*\(/i.test(start)) return;
    await this.#beginUnlessAutocommit(statement);
    const file = this.#read(script, statement, 'copy', unquoted(name));
    const encoding = /\b(?:encoding|binary)\b/i.test(options) ? undefined : this.#encoding;
    const data = encoding ? await inUtf8(file, encoding, script.code, this.#session.client) : file.bytes;
    const copy = { text: `${start}stdin${options}`, line: 1, copy: { data, line: 1 } };
    await this.#session.run({ ...script, name: `${script.name}, line ${statement.line}: ${file.name}` }, copy);
  }

  #read(script: Script, { line }: Statement, command: string, name: string): InputFile {
    const file = readInput(namedPath(command, name, script.folder, this.#folder), 'sql', script.code);
    if (!this.#fingerprinted.has(file)) {
      this.#build.uncachedBecause ??= `${script.name}, line ${line} works out which file to read as it runs`;
    }
    return file;
  }
}
