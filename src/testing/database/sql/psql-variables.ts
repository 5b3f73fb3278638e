import { tokenAt, variablePattern } from './script-tokens.js';

export type Variables = ReadonlyMap<string, string>;

const escapes: Readonly<Record<string, string>> = { n: '\n', t: '\t', b: '\b', r: '\r', f: '\f' };
const argumentPart = new RegExp(String.raw`'(?:[^'\\]|\\.|'')*'|"[^"]*"|${variablePattern}|[^ \t\r\f]`, 'gs');

export function isReference(mark: string): boolean {
  return mark.length > 1 && mark.startsWith(':') && mark !== '::';
}

/** The SQL that psql puts in the place of a reference. The value may refer to other variables, but not to its own. */
export function expand(reference: string, variables: Variables, enclosing: readonly string[] = []): string {
  const value = interpolate(reference, variables);
  const open = [...enclosing, reference];
  let expanded = '';
  let taken = 0;
  for (let token = tokenAt(value, 0); token; token = tokenAt(value, token.end)) {
    if (!isReference(token.mark) || open.includes(token.mark)) continue;
    expanded += value.slice(taken, token.start) + expand(token.mark, variables, open);
    taken = token.end;
  }
  return expanded + value.slice(taken);
}

/** A variable that is not set stays as it is written. */
function interpolate(reference: string, variables: Variables): string {
  if (reference[1] === '{') return variables.has(reference.slice(3, -1)) ? 'TRUE' : 'FALSE';
  const quote = /['"]/.exec(reference)?.[0];
  const value = variables.get(quote ? reference.slice(2, -1) : reference.slice(1));
  if (value === undefined || quote === undefined) return value ?? reference;
  const doubled = value.replaceAll(quote, quote + quote);
  return quote === "'" && value.includes('\\') ? ` E'${doubled.replaceAll('\\', '\\\\')}'` : quote + doubled + quote;
}

/** The arguments of a backslash command. Single quotes are resolved, and double quotes are kept. */
export function argumentsOf(text: string, variables: Variables): string[] {
  const found: string[] = [];
  let end = -1;
  for (const { 0: part, index } of text.matchAll(argumentPart)) {
    found.push((index === end ? found.pop() : '') + valueOf(part, variables));
    end = index + part.length;
  }
  return found;
}

function valueOf(part: string, variables: Variables): string {
  if (part.length === 1 || part.startsWith('"')) return part;
  if (part.startsWith(':')) return interpolate(part, variables);
  return part.slice(1, -1).replaceAll(/''|\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|(.))/gs, (_, octal, hex, other) => {
    if (octal ?? hex) return String.fromCharCode(octal ? Number.parseInt(octal, 8) : Number.parseInt(hex, 16));
    return escapes[other] ?? other ?? "'";
  });
}
