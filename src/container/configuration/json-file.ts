import type { Node, ParseError } from 'jsonc-parser';
import { jsonc } from './parsers.js';
import { fileError, lineAt } from './text-file.js';
import { losesDigits } from './text-values.js';

/** Reads a JSON object. Comments and trailing commas are accepted; a key given twice is not. */
export function parseJsonFile(path: string, text: string): Record<string, unknown> {
  const { parseTree, printParseErrorCode } = jsonc();
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error) {
    const problem = printParseErrorCode(error.error)
      .replaceAll(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    throw fileError(path, lineAt(text, error.offset), `this is not valid JSON (${problem})`);
  }
  if (!root) return {};
  if (root.type !== 'object') throw fileError(path, lineAt(text, root.offset), 'the settings must be one JSON object');
  const valueOf = (node: Node): unknown => {
    if (node.type === 'array') return node.children?.map(valueOf);
    if (node.type === 'number' && losesDigits(text.slice(node.offset, node.offset + node.length))) {
      throw fileError(
        path,
        lineAt(text, node.offset),
        'this number is too large to be read exactly\nPut it in quotes.',
      );
    }
    if (node.type !== 'object') return node.value;
    const entries = new Map<string, unknown>();
    for (const [key, value] of (node.children ?? []).map(({ children }) => children as [Node, Node])) {
      const name = key.value as string;
      if (entries.has(name))
        throw fileError(path, lineAt(text, key.offset), `"${name}" is given twice\nKeep one of the two.`);
      entries.set(name, valueOf(value));
    }
    return Object.fromEntries(entries);
  };
  return valueOf(root) as Record<string, unknown>;
}
