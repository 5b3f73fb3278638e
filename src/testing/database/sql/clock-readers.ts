import { unquoted, wordsOf } from './script-tokens.js';
import { splitScript } from './split-script.js';

const keywords = new Set(['current_date', 'current_time', 'current_timestamp', 'localtime', 'localtimestamp']);
const functions = ['now', 'clock_timestamp', 'statement_timestamp', 'transaction_timestamp', 'timeofday'];
const timeType = /^(?:date|time|timetz|timestamp|timestamptz|zone)$/;
const isString = /^(?:[eE]?'|\$[^$]*\$)/;
/** Text that PostgreSQL turns into the present time, if it is given for a date or a time. */
export const timeWord = /^\s*(?:now|today|tomorrow|yesterday)(?:[\s\d:.+-]|utc)*$/i;

const definition =
  /^(?:create (?:or replace )?(?:recursive )?(function|procedure|view|materialized view)|(prepare)) (?:if not exists )?/;
const query = /^(?:insert|update|delete|merge|select|with|values|call|execute|refresh|\() /;
const filledByQuery =
  /^create (?:\w+ )?(?:table|materialized view) .*? as (?:select|with|values|table|execute|\( (?:select|with|values)) /;

/**
 * Tells which statements read the clock when they run. It remembers the routines and views that do, since defining
 * one reads nothing and using it does. A column's default does not count.
 */
export class ClockReaders {
  readonly #routines = new Set(functions);
  /** Views and prepared statements. */
  readonly #queries = new Set<string>();
  readonly #materializedViews = new Set<string>();

  /** To be asked of every statement, in their order. */
  isReadBy(statement: string): boolean {
    const knowsOnlyBuiltIns =
      this.#routines.size + this.#queries.size + this.#materializedViews.size === functions.length;
    if (knowsOnlyBuiltIns && !/now|current_|localtime|_timestamp|timeofday|today|tomorrow|yesterday/i.test(statement)) {
      return false;
    }
    const words = [...wordsOf(statement)];
    const start = `${words.slice(0, 200).join(' ')} `;
    this.#remember(start, words);
    if (start.startsWith('do ')) return this.#isReadInBody(words);
    if (start.startsWith('alter table '))
      return words.includes('using') && this.#isNamedIn(words.slice(words.indexOf('using')));
    return runsQuery(start, words) && this.#isNamedIn(words);
  }

  #remember(start: string, words: readonly string[]): void {
    const [opening, kind = 'view'] = definition.exec(start) ?? [];
    if (opening === undefined) return;
    let at = opening.split(' ').length - 1;
    while (words[at + 1] === '.') at += 2;
    const rest = words.slice(at + 1);
    const isRoutine = !kind.endsWith('view');
    const names = isRoutine ? this.#routines : kind === 'view' ? this.#queries : this.#materializedViews;
    if (this.#isNamedIn(rest) || (isRoutine && this.#isReadInBody(rest))) names.add(unquoted(words[at] ?? ''));
  }

  /** A body is a string of statements. Those of PL/pgSQL may follow words such as BEGIN and THEN. */
  #isReadInBody(words: readonly string[]): boolean {
    const statements = words.filter((word) => isString.test(word)).flatMap((body) => splitScript(unquoted(body)));
    return statements.some(({ text }) => {
      const all = [...wordsOf(text)];
      // What RAISE prints is not stored.
      const inner = all.includes('raise') ? all.slice(0, all.indexOf('raise')) : all;
      const ddl = inner.findIndex((word) => word === 'create' || word === 'alter');
      if (ddl >= 0) return this.#isNamedIn(inner.slice(0, ddl)) || this.isReadBy(inner.slice(ddl).join(' '));
      return this.#isNamedIn(inner) || (inner.includes('execute') && this.#isReadInBody(inner));
    });
  }

  #isNamedIn(words: readonly string[]): boolean {
    return words.some((word, index) => {
      const [before = '', after] = [words[index - 1], words[index + 1]];
      const name = unquoted(word);
      if (isString.test(word)) {
        return timeWord.test(name) && timeType.test(after === '::' ? (words[index + 2] ?? '') : before);
      }
      if (keywords.has(word) || (after === '(' && this.#routines.has(name))) return true;
      if (words[0] === 'refresh') return this.#materializedViews.has(name);
      return (
        this.#queries.has(name) &&
        /^(?:from|join|execute|table)$/.test(before === '.' ? (words[index - 3] ?? '') : before)
      );
    });
  }
}

/** Whether a statement can do no more than show the time, as a script's `select now()` does. */
export function onlyShowsTime(statement: string): boolean {
  const words = [...wordsOf(statement)];
  const callsOther = (word: string, index: number): boolean => words[index + 1] === '(' && !functions.includes(word);
  return words[0] === 'select' && !words.includes('into') && !words.some(callsOther);
}

function runsQuery(start: string, words: readonly string[]): boolean {
  return (query.test(start) || filledByQuery.test(start)) && !words.slice(-4).join(' ').includes('with no data');
}
