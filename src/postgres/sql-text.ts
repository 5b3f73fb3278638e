/** What a statement does to the transaction it is sent in. */
export type Control =
  | { readonly kind: 'begin'; readonly isolation: string | undefined }
  | { readonly kind: 'commit' | 'rollback' }
  | { readonly kind: 'savepoint' | 'rollback to'; readonly name: string }
  /** Several statements, among them one that begins or ends a transaction. */
  | { readonly kind: 'script' };

const mayControl = /(?:^|;|\*\/|\n)\s*(?:begin|start|commit|end|rollback|abort|prepare|savepoint)\b/i;

/** Comments, quoted names, strings of all three kinds, and numbers. */
const tokens =
  /--[^\n]*|\/\*[\s\S]*?\*\/|"[^"]*"|\b[eE]'[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*'|'[^']*(?:''[^']*)*'|(?<![\w$])(\$(?:[A-Za-z_]\w*)?\$)[\s\S]*?\1|(?<![\w$.])\d+(?:\.\d+)?(?:e[+-]?\d+)?/g;

/** The text with `?` for each value written into it, and without comments. Fit for a trace, and for telling repeats. */
export function withoutValues(text: string): string {
  return text.replaceAll(tokens, (token) => (token.startsWith('"') ? token : /^[-/]/.test(token) ? ' ' : '?')).trim();
}

export function controlIn(text: string): Control | undefined {
  if (!mayControl.test(text)) return undefined;
  const bare = withoutValues(text).replaceAll(/"[^"]*"/g, (name) => name.replaceAll(';', '_'));
  // The body of a function in standard SQL holds semicolons and ends with END.
  const statements = bare
    .replaceAll(/\bbegin\s+atomic\b[\s\S]*?;\s*end\b/gi, '')
    .split(';')
    .map((statement) => statement.trim())
    .filter(Boolean);
  const controls = statements.map(controlOf);
  if (controls.length === 1) return controls[0];
  return controls.some((control) => control && !('name' in control)) ? { kind: 'script' } : undefined;
}

function controlOf(statement: string): Control | undefined {
  const nameIn = (pattern: RegExp): string | undefined =>
    pattern.exec(statement)?.[1]?.replaceAll('"', '').toLowerCase();
  const target = nameIn(/^rollback(?:\s+(?:work|transaction))?\s+to\s+(?:savepoint\s+)?(.+)/is);
  if (target) return { kind: 'rollback to', name: target };
  const name = nameIn(/^savepoint\s+(.+)/is);
  if (name) return { kind: 'savepoint', name };
  if (/^(?:begin|start\s+transaction)\b/i.test(statement)) {
    return { kind: 'begin', isolation: nameIn(/isolation\s+level\s+(serializable|\w+ \w+)/i) };
  }
  if (/^(?:commit|end|prepare\s+transaction)\b/i.test(statement)) return { kind: 'commit' };
  return /^(?:rollback|abort)\b/i.test(statement) ? { kind: 'rollback' } : undefined;
}
