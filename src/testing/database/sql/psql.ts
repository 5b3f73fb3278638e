import { dirname } from 'node:path';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import type { Build } from '../build.js';
import { readInput, type InputFile } from '../files/input-file.js';
import { scriptText } from '../files/script-text.js';
import { connectTarget, createdDatabases } from './database-statements.js';
import { namedPath } from './named-files.js';
import { Branches } from './psql-branches.js';
import { argumentsOf } from './psql-variables.js';
import { unquoted } from './script-tokens.js';
import { refusal, scriptError, type Script } from './script.js';
import { ScriptReader, type Statement } from './split-script.js';
import type { SqlSession } from './sql-session.js';

const deepestInclude = 64;
/** These change only what psql prints, guard psql itself, or declare the encoding, which has been dealt with. */
const withoutEffect =
  /^(?:[qw]?echo|warn|timing|pset|[axtCfHTop]|out|print|conninfo|encoding|(?:un)?restrict|setenv|(?:d|l|z|sf|sv)[\w+]*)$/;
/** Statements that leave the database that they run in as it was. */
const preamble =
  /^(?:set|reset|grant|select\s+pg_catalog\.set_config|(?:create|alter|drop)\s+(?:role|user|database))\b/i;
const opensNoTransaction = /^(?:begin|start|commit|end|rollback|abort|vacuum|(?:create|drop)\s[^;]*\bconcurrently)\b/i;
const copyFromFile = /^\\(copy\b.*?\bfrom\s+)('(?:[^']|'')*'|[^\s;]+)(.*)$/is;

/** Runs scripts as psql does, with its variables and commands, and stops at the first error that matters. */
export class Psql {
  readonly #session: SqlSession;
  readonly #build: Build;
  readonly #fingerprinted: ReadonlySet<InputFile>;
  readonly #variables = new Map<string, string>();
  #folder: string;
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
    const { rows = [], fields = [] } = (await this.#session.run(script, statement)) ?? {};
    if (sentBy.startsWith('\\gexec')) {
      for (const made of rows.flat()) if (made !== null) await this.#session.run(script, { text: made.trim(), line });
    } else if (sentBy.startsWith('\\gset')) {
      if (rows.length !== 1) throw new Error(`\\gset needs one row, and got ${rows.length}`);
      const [, prefix = ''] = argumentsOf(sentBy, this.#variables);
      for (const [index, { name }] of fields.entries()) this.#set(prefix + name, rows[0]?.[index] ?? undefined);
    }
  }

  async #beginUnlessAutocommit({ text }: Statement): Promise<void> {
    const isOff = /^(?:off|false|no|0)$/i.test(this.#variables.get('AUTOCOMMIT') ?? '');
    if (isOff && !this.#session.inTransaction && !opensNoTransaction.test(text))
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
    if (value === undefined) this.#variables.delete(name);
    else this.#variables.set(name, value);
  }

  /** The one database that the scripts enter is the test database, whatever they call it. */
  async #connect(script: Script, statement: Statement, name: string | undefined): Promise<void> {
    const build = this.#build;
    if (name !== undefined && name !== this.#session.client.database) {
      if (!this.#hasWorked || createdDatabases(script.text).includes(name)) build.databaseAlias ??= name;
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
    const text = await scriptText(file, script.code, this.#session.client);
    await this.run({ name: file.name, text, code: script.code, folder: dirname(file.path) });
    this.#depth--;
  }

  async #copy(script: Script, statement: Statement): Promise<void> {
    const [, start, name = '', options = ''] = copyFromFile.exec(statement.text) ?? [];
    // Rows that are copied out of the database change nothing in it.
    if (start === undefined || /^copy\s*\(/i.test(start)) return;
    await this.#beginUnlessAutocommit(statement);
    const file = this.#read(script, statement, 'copy', unquoted(name));
    const copy = { text: `${start}stdin${options}`, line: 1, copy: { data: file.bytes, line: 1 } };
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
