/** The code points from one to another. */
type Range = readonly [first: number, last: number];

const lastCharacter = 0x10_ffff;
/** The characters that XML can hold. */
const xmlRanges: readonly Range[] = [
  [0x9, 0xa],
  [0xd, 0xd],
  [0x20, 0xd7_ff],
  [0xe0_00, 0xff_fd],
  [0x1_00_00, lastCharacter],
];
const anything = String.raw`[\s\S]`;

const quantifier = /(?<quantifier>[*+?]|\{\d+(?:,\d*)?\})\??/u;
const unsupported = /(?<unsupported>\(\?(?!:|<[^=!])|\\[bBk1-9])/u;
const opening = /(?<opening>\((?:\?:|\?<[^>]+>)?)/u;
const atom = /\[(?:\\.|[^\\\]])*\]|\\[pPu]\{[^}]*\}|\\u\w{4}|\\x\w\w|\\c\w|\\?./su;
const tokens = new RegExp([quantifier, unsupported, opening, atom].map(({ source }) => source).join('|'), 'gsu');

const knownSets = new Map<string, string | undefined>();

/**
 * A regular expression of JavaScript in the dialect of XML Schema, which has no flags and always matches the whole text.
 * `undefined` if it uses what that dialect lacks: a lookaround, a back reference, or an anchor in the middle.
 */
export function xsdPatternOf(source: string, flags: string): string | undefined {
  if (/[mv]/.test(flags)) return undefined;
  const alternatives: (string | undefined)[][] = [[]];
  let depth = 0;
  for (const { 0: token, groups = {} } of source.matchAll(tokens)) {
    if (groups.unsupported) return undefined;
    if (groups.opening) depth++;
    if (token === ')') depth--;
    const structure = groups.opening ? '(' : (groups.quantifier ?? /^[|)^$]$/.exec(token)?.[0]);
    if (token === '|' && depth === 0) alternatives.push([]);
    else alternatives.at(-1)?.push(structure ?? knownSetOf(token, flags.replaceAll(/[^isu]/g, '')));
  }
  const unanchored = alternatives.map((parts) => {
    const started = parts[0] === '^' ? parts.slice(1) : [`${anything}*`, ...parts];
    return started.at(-1) === '$' ? started.slice(0, -1) : [...started, `${anything}*`];
  });
  if (unanchored.flat().some((part) => part === undefined || part === '^' || part === '$')) return undefined;
  return unanchored.map((parts) => parts.join('')).join('|');
}

function knownSetOf(token: string, flags: string): string | undefined {
  const key = `${flags}/${token}`;
  if (!knownSets.has(key)) knownSets.set(key, setOf(token, flags));
  return knownSets.get(key);
}

/** Lists the characters that a token matches, as `\d`, `\w` and `\s` each mean something else to XML Schema. */
function setOf(token: string, flags: string): string | undefined {
  const matcher = new RegExp(`^(?:${token})`, flags);
  const inside: Range[] = [];
  const outside: Range[] = [];
  // Unless the token names them, it treats all characters beyond 16 bits alike.
  const namesAstral = /\\[pPu]\{|\\ud[89ab]|[\u{10000}-\u{10FFFF}]/iu.test(token);
  if (namesAstral && !flags.includes('u')) return undefined;
  for (const [first, last] of xmlRanges) {
    for (let at = first; at <= last; at++) {
      const ranges = matcher.test(String.fromCodePoint(at)) ? inside : outside;
      const start = ranges.at(-1)?.[1] === at - 1 ? (ranges.pop() as Range)[0] : at;
      if (at > 0xff_ff && !namesAstral) at = last;
      ranges.push([start, at]);
    }
  }
  if (inside.length === 0) return undefined;
  if (outside.length === 0) return anything;
  if (inside.at(-1)?.[1] === lastCharacter) return `[^${outside.map(spellRange).join('')}]`;
  const set = inside.map(spellRange).join('');
  return /^[\w@:,;/=#%&!~ ]$/.test(set) ? set : `[${set}]`;
}

/** libxml2 misreads a range that begins with an escape, so such a character is listed by itself. */
function spellRange([first, last]: Range): string {
  if (first === last) return spell(first);
  if (spell(first).startsWith('\\') || last === first + 1) return spell(first) + spellRange([first + 1, last]);
  return spell(last).startsWith('\\') ? spellRange([first, last - 1]) + spell(last) : `${spell(first)}-${spell(last)}`;
}

function spell(codePoint: number): string {
  return String.fromCodePoint(codePoint).replace(/[-[\]\\^]/, (special) => `\\${special}`);
}
