import { endOfToken } from '../../../postgres/sql/sql-tokens.js';

/** One statement of a script, or one of psql's backslash commands. */
export interface Statement {
  readonly text: string;
  /** Where it starts, counting from 1. */
  readonly line: number;
  /** The lines that follow `COPY … FROM stdin`. */
  readonly copy?: { readonly data: string; readonly line: number };
}

const word = String.raw`[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*`;
// Each alternative consumes its opening mark only; `endOfToken` finds where the quoted text or comment stops.
const tokenStart = new RegExp(String.raw`--|/\*|[eE]?'|"|\$(?:${word})?\$|${word}[\w$\u0080-\uffff]*|\S`, 'g');
const routineStart = /^create\s+(?:or\s+replace\s+)?(?:function|procedure)\b/i;
const copyFromStdin = /^copy\b.*\bfrom\s+stdin\b/is;

/** Splits a script where psql would. Text that is malformed is passed on, for the server to explain. */
export function splitScript(script: string): Statement[] {
  const statements: Statement[] = [];
  const lineAt = lineCounter(script);
  for (let start = skipBlanks(script, 0); start < script.length;) {
    let end = script[start] === '\\' ? endOfLine(script, start) : endOfStatement(script, start);
    const statement = { text: script.slice(start, end).trimEnd(), line: lineAt(start) };
    if (copyFromStdin.test(statement.text)) {
      const dataStart = endOfLine(script, end);
      const terminator = /(?<=\n)\\\.[ \t]*(?:\r?\n|$)/g;
      terminator.lastIndex = dataStart;
      const dataEnd = terminator.exec(script)?.index ?? script.length;
      statements.push({ ...statement, copy: { data: script.slice(dataStart, dataEnd), line: lineAt(dataStart) } });
      end = endOfLine(script, dataEnd);
    } else if (statement.text !== ';') statements.push(statement);
    start = skipBlanks(script, end);
  }
  return statements;
}

function endOfStatement(script: string, start: number): number {
  const isRoutine = routineStart.test(script.slice(start, start + 100));
  let parentheses = 0;
  // The body of a routine may be BEGIN ATOMIC … END, with semicolons and CASE … END inside.
  let blocks = 0;
  for (let token = tokenAt(script, start); token; token = tokenAt(script, token.end)) {
    const { text } = token;
    if (text === '(') parentheses++;
    else if (text === ')') parentheses--;
    else if (parentheses > 0) continue;
    else if (text === ';' && blocks === 0) return token.end;
    else if (isRoutine && (/^atomic$/i.test(text) || (blocks > 0 && /^case$/i.test(text)))) blocks++;
    else if (blocks > 0 && /^end$/i.test(text)) blocks--;
  }
  return script.length;
}

function skipBlanks(script: string, from: number): number {
  let token = tokenAt(script, from);
  while (token && (token.text === '--' || token.text === '/*') && token.end <= script.length) {
    token = tokenAt(script, token.end);
  }
  return token?.start ?? script.length;
}

function tokenAt(script: string, from: number): { text: string; start: number; end: number } | undefined {
  tokenStart.lastIndex = from;
  const match = tokenStart.exec(script);
  return match
    ? { text: match[0], start: match.index, end: endOfToken(match[0], script, tokenStart.lastIndex) }
    : undefined;
}

function endOfLine(script: string, from: number): number {
  const newline = script.indexOf('\n', from);
  return newline < 0 ? script.length : newline + 1;
}

/** Offsets must be asked for in ascending order. */
function lineCounter(script: string): (offset: number) => number {
  let line = 1;
  let counted = 0;
  return (offset) => {
    for (; counted < offset; counted++) if (script[counted] === '\n') line++;
    return line;
  };
}
