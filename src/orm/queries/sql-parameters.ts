import { endOfToken } from '../../postgres/sql/sql-tokens.js';

/** A parameter or a cast, or else the start of a comment, a quoted name or a string of any of the three kinds. */
const marks = /::|:(?<name>[A-Za-z_]\w*)|--|\/\*|["']|(?<![\w$])(?:[eE]'|\$(?:[A-Za-z_]\w*)?\$)/g;

/**
 * Turns each `:name` into one of MikroORM's placeholders. MikroORM can do that itself, but it also writes values into
 * comments and strings, where they could end those and become SQL, and it takes the JSON operator `?` for a placeholder.
 */
export function bindParameters(sql: string, params: Record<string, unknown>): [sql: string, values: unknown[]] {
  const values: unknown[] = [];
  const pieces: string[] = [];
  let [pieceStart, tokenEnd] = [0, 0];
  for (let mark = markAfter(sql, 0); mark; mark = markAfter(sql, tokenEnd)) {
    const name = mark.groups?.name;
    tokenEnd = endOfToken(mark[0], sql, mark.index + mark[0].length);
    if (name === undefined || !Object.hasOwn(params, name)) continue;
    pieces.push(sql.slice(pieceStart, mark.index));
    values.push(params[name]);
    pieceStart = tokenEnd;
  }
  if (values.length === 0) return [sql, values];
  // With no space, a minus before a negative number would start a comment.
  return [[...pieces, sql.slice(pieceStart)].map((piece) => piece.replaceAll('?', '\\?')).join(' ?'), values];
}

function markAfter(sql: string, from: number): RegExpExecArray | null {
  marks.lastIndex = from;
  return marks.exec(sql);
}
