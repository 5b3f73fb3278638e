import { withoutValues } from './sql-tokens.js';

/** What a statement does to the transaction it is sent in. */
export type Control =
  | { readonly kind: 'begin' | 'set transaction'; readonly isolation: string | undefined }
  | { readonly kind: 'commit' | 'rollback' }
  | { readonly kind: 'savepoint' | 'rollback to'; readonly name: string }
  /** Several statements, among them one that begins or ends a transaction. */
  | { readonly kind: 'script' };

const mayControl =
  /(?:^|[;\n\r]|\*\/)[ \t\f\v]*(?:begin|start|commit|end|rollback|abort|prepare|savepoint|set\s+transaction)\b/i;

/** The body of a function in standard SQL, which holds semicolons and ends with END. */
const atomicBody = /\bbegin\s+atomic\b(?:\s*end\b|[\s\S]*?;\s*end\b)/gi;

const queryStart = /^[\s(]*(?:select|with|values|table|show|explain)\b/i;
const writingWord = /\b(?:insert|delete|merge|(?<!\b(?:for|key)\s+)update)\b/i;

/** Whether the text reads as a query. A function that it calls may still write. */
export function isQuery(text: string): boolean {
  if (queryStart.test(text) && !writingWord.test(text)) return true;
  const bare = withoutValues(text).replaceAll(/"[^"]*"/g, '_');
  return queryStart.test(bare) && !writingWord.test(bare);
}

/** Whether the text is one that makes a transaction or a session read-only. */
export function asksForReadOnly(text: string): boolean {
  return text.length < 200 && /\bread\s+only\b|transaction_read_only/i.test(text);
}

/** The statements of a text, with `?` for their values and no comments. */
export function statementsIn(text: string): string[] {
  return withoutValues(text)
    .replaceAll(/"[^"]*"/g, (name) => name.replaceAll(/[;\s]/g, '_'))
    .replaceAll(atomicBody, '')
    .split(';')
    .map((statement) => statement.trim())
    .filter(Boolean);
}

/** Finds transaction control, such as BEGIN or SAVEPOINT, in SQL text. Strings and comments are ignored. */
export function controlIn(text: string): Control | undefined {
  if (!mayControl.test(text)) return undefined;
  const controls = statementsIn(text).map(controlOf);
  const [first] = controls;
  if (controls.length === 1) return first;
  if (controls.some(beginsOrEnds)) return { kind: 'script' };
  return first?.kind === 'rollback to' ? first : undefined;
}

export function beginsOrEnds(control: Control | undefined): boolean {
  return control !== undefined && !('name' in control) && control.kind !== 'set transaction';
}

function controlOf(statement: string): Control | undefined {
  const nameIn = (pattern: RegExp): string | undefined =>
    pattern.exec(statement)?.[1]?.replaceAll('"', '').toLowerCase();
  const target = nameIn(/^rollback(?:\s+(?:work|transaction))?\s+to\s+(?:savepoint\s+)?(.+)/is);
  if (target) return { kind: 'rollback to', name: target };
  const name = nameIn(/^savepoint\s+(.+)/is);
  if (name) return { kind: 'savepoint', name };
  const isolation = nameIn(/isolation\s+level\s+(serializable|\w+\s+\w+)/i)?.replace(/\s+/, ' ');
  if (/^(?:begin|start\s+transaction)\b/i.test(statement)) return { kind: 'begin', isolation };
  if (/^set\s+transaction\s+(?!snapshot)/i.test(statement)) return { kind: 'set transaction', isolation };
  if (/^(?:commit|end|prepare\s+transaction(?=\s*\?))\b/i.test(statement)) return { kind: 'commit' };
  return /^(?:rollback|abort)\b/i.test(statement) ? { kind: 'rollback' } : undefined;
}
