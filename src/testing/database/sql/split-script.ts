import { lineCounter } from '../files/line-counter.js';
import { expand, isReference, type Variables } from './psql-variables.js';
import { isComment, tokenAt, type Token } from './script-tokens.js';
import { StatementBuffer } from './statement-buffer.js';

/** One statement of a script, or one of psql's backslash commands. */
export interface Statement {
  readonly text: string;
  /** Where it starts, counting from 1. */
  readonly line: number;
  /** The lines that follow `COPY … FROM stdin`, or the content of the file that `\copy` names. */
  readonly copy?: { readonly data: string | Buffer; readonly line: number };
  /** The command that sends it in place of a semicolon, such as `\gset`. */
  readonly sentBy?: string;
}

/** What earlier statements have changed about how the rest of a script is read. */
export interface ReadingState {
  readonly variables: Variables;
  /** Inside a branch of `\if` that is not taken. */
  readonly isSkipping: boolean;
  readonly backslashEscapes: boolean;
}

const initialState: ReadingState = { variables: new Map(), isSkipping: false, backslashEscapes: false };
/** A command ends with its line or at the next backslash outside quotes, except those that take the line as it is. */
const command = /\\(?:(?:copy\b|!)[^\n]*|(?:'(?:[^'\\\n]|\\.)*'|"[^"\n]*"|[^\\\n])*)/iy;

/** Splits a script where psql would. Text that is malformed is passed on, for the server to explain. */
export function splitScript(script: string): Statement[] {
  return [...new ScriptReader(script, initialState)];
}

/** Reads a script one statement at a time, so that each can change `state` for the next. */
export class ScriptReader implements Iterable<Statement> {
  readonly #state: ReadingState;
  #script: string;
  #at = 0;
  #buffer: StatementBuffer | undefined;
  /** The script before this offset is in the buffer, or is not meant for it. */
  #taken = 0;
  #lineAt: (offset: number) => number;
  #lastSent: Statement | undefined;

  constructor(script: string, state: ReadingState) {
    this.#script = script;
    this.#state = state;
    this.#lineAt = lineCounter(script);
  }

  *[Symbol.iterator](): Generator<Statement> {
    for (let token; (token = tokenAt(this.#script, this.#at, this.#state.backslashEscapes));) {
      this.#at = token.end;
      const statement = token.mark === '\\' ? this.#readCommand(token) : this.#readSql(token);
      if (statement) yield statement;
    }
    const last = this.#state.isSkipping ? undefined : this.#send(this.#script.length);
    if (last) yield last;
  }

  #readSql(token: Token): Statement | undefined {
    const { mark, start, end } = token;
    if (this.#state.isSkipping || isComment(token)) return undefined;
    if (mark === ';' && !this.#buffer?.isNested) return this.#send(end);
    const buffer = this.#open(start);
    if (isReference(mark)) {
      this.#take(start, end);
      buffer.text += expand(mark, this.#state.variables);
    } else buffer.note(mark);
    return undefined;
  }

  #readCommand({ start }: Token): Statement | undefined {
    const script = this.#script;
    if (script[start + 1] === ';' || script[start + 1] === ':') {
      // These stand for the character itself, without its meaning to psql.
      if (!this.#state.isSkipping) this.#open(start);
      this.#take(start, start + 1);
      this.#at = start + 2;
      return undefined;
    }
    command.lastIndex = start;
    const text = command.exec(script)?.[0].trimEnd() ?? '';
    this.#at = command.lastIndex + (script.startsWith('\\\\', command.lastIndex) ? 2 : 0);
    this.#take(start, this.#at);
    const statement = { text, line: this.#lineAt(start) };
    if (this.#state.isSkipping) return statement;

    if (/^\\(?:g|gx|gset|gexec)(?:\s|$)/.test(text)) {
      // With nothing new to send, psql sends the last statement again.
      const sent = this.#send(this.#at) ?? this.#lastSent;
      return sent && { ...sent, sentBy: text };
    }
    if (/^\\r(?:eset)?$/.test(text)) return (this.#buffer = undefined);
    return /^\\copy\b.*\bfrom\s+stdin\b/i.test(text) ? { ...statement, copy: this.#readRows() } : statement;
  }

  #open(start: number): StatementBuffer {
    if (this.#buffer === undefined) this.#taken = start;
    return (this.#buffer ??= new StatementBuffer(this.#lineAt(start)));
  }

  /** Adds the script up to `end` to the buffer, and leaves out what lies between there and `resume`. */
  #take(end: number, resume = end): void {
    if (this.#buffer && !this.#state.isSkipping) this.#buffer.text += this.#script.slice(this.#taken, end);
    this.#taken = resume;
  }

  #send(end: number): Statement | undefined {
    this.#take(end);
    const buffer = this.#buffer;
    this.#buffer = undefined;
    if (buffer === undefined) return undefined;
    this.#lastSent = { text: buffer.text.replace(/(?<![ \t\n\r])[ \t\n\r]+$/, ''), line: buffer.line };
    return buffer.readsRows ? { ...this.#lastSent, copy: this.#readRows() } : this.#lastSent;
  }

  /** The rows start on the next line. What is left of this line is read after them. */
  #readRows(): NonNullable<Statement['copy']> {
    const script = this.#script;
    const start = script.indexOf('\n', this.#at) + 1 || script.length;
    const terminator = /(?<=\n)\\\.[ \t\r]*(?:\n|$)/g;
    terminator.lastIndex = start;
    const found = terminator.exec(script);
    const end = found?.index ?? script.length;
    const rows = { data: script.slice(start, end), line: this.#lineAt(this.#at) + 1 };
    const after = end + (found?.[0].length ?? 0);
    if (script.slice(this.#at, start).trim() === '') this.#at = after;
    else {
      this.#script =
        script.slice(0, start) + script.slice(start, after).replaceAll(/[^\n]+/g, '') + script.slice(after);
      this.#lineAt = lineCounter(this.#script);
    }
    return rows;
  }
}
