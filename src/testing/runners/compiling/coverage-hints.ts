// esbuild drops most comments, and with them hints such as "v8 ignore next". They are put back by the source map.
// Hints for ranges of lines need no help, as coverage tools read those from the source.
import { SourceMap, type SourceMapping } from 'node:module';
import { transform } from 'esbuild';

export interface Compiled {
  readonly code: string;
  readonly map: string;
}

/** A place in the compiled code, and the offset in the source that it comes from. */
interface Place {
  readonly line: number;
  readonly column: number;
  readonly origin: number;
}

const hintText = String.raw`((?:istanbul|[cv]8|node:coverage)\s+ignore\s+(?:if|else|next|file))\b`;
const comment = String.raw`\/\*[^]*?\*\/|\/\/.*`;
const hintComment = new RegExp(String.raw`(?:\/\*+\s*${hintText}[^]*?\*\/|\/\/\s*${hintText}.*)`, 'g');
const blank = new RegExp(String.raw`^(?:\s|${comment})*`);
const keywords = '(?:export|default|abstract|public|protected|private|readonly|override|static|async|get|set|catch)';
/** What may stand in front of the first mapped token of a declaration, in the source and in the compiled code. */
const leadInSource = new RegExp(String.raw`^(?:\b${keywords}\b|[\s(*])*$`);
const leadInCode = new RegExp(String.raw`(?:\b${keywords}\b[\s(*]*|\b(?:let|const) \S+ = (?=$))+$`);
const lineBreak = /\r\n|[\n\r\u2028\u2029]/g;

export async function withCoverageHints(source: string, compiled: Compiled): Promise<Compiled> {
  const hints = [...source.matchAll(hintComment)];
  if (hints.length === 0) return compiled;
  const lines = compiled.code.split('\n');
  const places = placesIn(lines, compiled.map, source);
  const insertions: (Place & { text: string })[] = [];
  for (const { 0: whole, 1: block, 2: line, index } of hints) {
    const text = `/* ${block ?? line} */`;
    if (text.endsWith('file */')) {
      if (/(?:^|\n)[ \t]*$/.test(source.slice(0, index))) insertions.push({ line: 0, column: 0, origin: 0, text });
      continue;
    }
    const start = afterBlank(source, index + whole.length);
    for (const target of new Set([start, await afterDecorators(source, start)])) {
      const next = places.find(({ origin }) => origin >= target)?.origin;
      if (next === undefined || !leadInSource.test(source.slice(target, next))) continue;
      insertions.push(...places.filter(({ origin }) => origin === next).map((place) => ({ ...place, text })));
    }
  }
  return insert(insertions, lines, compiled.map);
}

/** The start of every mapped token, in the order of the source. */
function placesIn(lines: readonly string[], map: string, source: string): Place[] {
  const sourceMap = new SourceMap(JSON.parse(map) as SourceMap['payload']);
  const lineStarts = [0, ...[...source.matchAll(lineBreak)].map((found) => found.index + found[0].length)];
  const places = lines.flatMap((text, line) =>
    [...text.matchAll(/[\w$]+|\S/g)].flatMap(({ index: column }) => {
      const entry = sourceMap.findEntry(line, column) as SourceMapping;
      // A statement is mapped in front of its indentation.
      if (entry.generatedLine !== line || text.slice(entry.generatedColumn, column).trim() !== '') return [];
      return { line, column, origin: (lineStarts[entry.originalLine] ?? 0) + entry.originalColumn };
    }),
  );
  return places.toSorted((first, second) => first.origin - second.origin);
}

function afterBlank(source: string, offset: number): number {
  return offset + (blank.exec(source.slice(offset))?.[0].length ?? 0);
}

/** Arguments can hold any expression, so the parser says where a decorator ends: at the first space where it parses. */
async function afterDecorators(source: string, start: number): Promise<number> {
  if (source[start] !== '@') return start;
  for (const { index } of source.slice(start).matchAll(/(?<=[\w$)])\s/g)) {
    const sample = `class A { ${source.slice(start, start + index)} m() {} }`;
    if (await transform(sample, { loader: 'ts' }).then(Boolean, () => false))
      return afterDecorators(source, afterBlank(source, start + index));
  }
  return start;
}

/** A hint gets a line of its own where it can, which moves no column. */
function insert(insertions: readonly (Place & { text: string })[], lines: string[], map: string): Compiled {
  const parsed = JSON.parse(map) as { mappings: string };
  const mappings = parsed.mappings.split(';');
  const above = lines.map(() => '');
  for (const { line, column, text } of insertions.toSorted((first, second) => second.column - first.column)) {
    const old = lines[line] ?? '';
    const before = old.slice(0, column).replace(leadInCode, '');
    if (before.trim() === '') {
      above[line] += `${text}\n`;
      mappings[line] = `;${mappings[line] ?? ''}`;
    } else {
      lines[line] = `${before}${text} ${old.slice(before.length)}`;
    }
  }
  const code = lines.map((text, line) => `${above[line]}${text}`).join('\n');
  return { code, map: JSON.stringify({ ...parsed, mappings: mappings.join(';') }) };
}
