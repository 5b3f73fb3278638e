/** Where a comment, a quoted name, a string of any of the three kinds or a number starts. */
const opening =
  /--|\/\*|["']|(?<![\w$\P{ASCII}])(?:[eE]'|\$(?:[A-Za-z_\P{ASCII}][\w\P{ASCII}]*)?\$|\.?\d(?:[eE][+-]\d|[\w.])*)/gu;

const lineEnd = /[\n\r]/g;
const commentMark = /\/\*|\*\//g;
const escapeOrQuote = /\\[\s\S]|''|'/g;

/** The text with `?` for each value written into it, and without comments. Traces name a statement by this. */
export function withoutValues(text: string): string {
  let bare = '';
  let at = 0;
  for (let start = find(opening, text, at); start; start = find(opening, text, at)) {
    const [mark] = start;
    const end = endOfToken(mark, text, start.index + mark.length);
    const isComment = mark === '--' || mark === '/*';
    bare += mark === '"' ? text.slice(at, end) : text.slice(at, start.index) + (isComment ? ' ' : '?');
    at = end;
  }
  return (bare + text.slice(at)).trim();
}

/** The end of the token that `mark` has opened just before `from`. One that is never closed ends at infinity. */
export function endOfToken(mark: string, text: string, from: number): number {
  if (mark === '--') return find(lineEnd, text, from)?.index ?? text.length;
  if (mark === '/*') return endOfComment(text, from);
  if (mark === "'") return endOfString(text, from);
  if (mark.endsWith("'")) return endOfEscapeString(text, from);
  return mark === '"' || (mark !== '$' && mark.startsWith('$')) ? past(mark, text, from) : from;
}

/** Block comments nest. */
function endOfComment(text: string, from: number): number {
  let at = from;
  for (let depth = 1; depth > 0;) {
    const mark = find(commentMark, text, at);
    if (!mark) return Infinity;
    depth += mark[0] === '/*' ? 1 : -1;
    at = mark.index + 2;
  }
  return at;
}

function endOfString(text: string, from: number): number {
  let at = past("'", text, from);
  while (text[at] === "'") at = past("'", text, at + 1);
  return at;
}

function endOfEscapeString(text: string, from: number): number {
  let mark = find(escapeOrQuote, text, from);
  while (mark && mark[0] !== "'") mark = find(escapeOrQuote, text, mark.index + 2);
  return mark ? mark.index + 1 : Infinity;
}

function past(mark: string, text: string, from: number): number {
  const at = text.indexOf(mark, from);
  return at < 0 ? Infinity : at + mark.length;
}

function find(pattern: RegExp, text: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(text);
}
