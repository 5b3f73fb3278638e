import { endOfToken } from '../../../postgres/sql/sql-tokens.js';

/** A piece of a script as psql sees it. One that is never closed ends at infinity. */
export interface Token {
  /** The whole of a word or a variable, and the opening mark of anything quoted or of a comment. */
  readonly mark: string;
  readonly start: number;
  readonly end: number;
}

const letter = String.raw`A-Za-z_\u0080-\uffff`;
const name = String.raw`[\d${letter}]+`;
/** `:name`, `:'name'`, `:"name"` or `:{?name}`. */
export const variablePattern = String.raw`:(?:${name}|'${name}'|"${name}"|\{\?${name}\})`;
const tokenStart = new RegExp(
  String.raw`--|/\*|[eE]?'|"|\$(?:[${letter}][\d${letter}]*)?\$|[${letter}][\d$${letter}]*|::|${variablePattern}|\d+|[^ \t\n\r\f\v]`,
  'g',
);

/** `backslashEscapes` is the opposite of the setting `standard_conforming_strings`. */
export function tokenAt(script: string, from: number, backslashEscapes = false): Token | undefined {
  tokenStart.lastIndex = Math.min(from, script.length);
  const match = tokenStart.exec(script);
  if (match === null) return undefined;
  const [mark] = match;
  const after = tokenStart.lastIndex;
  const end = mark.startsWith(':') ? after : endOfToken(mark === "'" && backslashEscapes ? "E'" : mark, script, after);
  return { mark, start: match.index, end };
}

export function isComment({ mark, end }: Token): boolean {
  return mark === '--' || (mark === '/*' && end !== Infinity);
}

/** The tokens of a statement without its comments: words in lower case, and quoted text with its quotes. */
export function* wordsOf(text: string): Generator<string> {
  for (let token = tokenAt(text, 0); token; token = tokenAt(text, token.end)) {
    if (isComment(token)) continue;
    yield token.end === token.start + token.mark.length ? token.mark.toLowerCase() : text.slice(token.start, token.end);
  }
}

/** The text between the quotes of a string or a name, and any other word as it is. */
export function unquoted(word: string): string {
  const [mark] = /^(?:[eE]?'|"|\$[^$]*\$)/.exec(word) ?? [];
  if (mark === undefined) return word;
  if (mark.startsWith('$')) return word.slice(mark.length, -mark.length);
  const quote = mark.slice(-1);
  return word.slice(mark.length, -1).replaceAll(quote + quote, quote);
}

/** Matches one name, quoted or not. */
export const namePattern = String.raw`(?:"(?:[^"]|"")+"|[${letter}][\d$${letter}]*)`;

/** The name that the server makes of one that is written in SQL. */
export function storedName(written: string): string {
  return written.startsWith('"') ? unquoted(written) : written.toLowerCase();
}

/** The stored name of a table that is written as `table` or `schema.table`. */
export function withoutSchema(written: string): string {
  return storedName(written.match(new RegExp(namePattern, 'g'))?.at(-1) ?? '');
}
