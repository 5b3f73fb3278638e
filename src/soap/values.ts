import { fromText } from '../web/input/from-text.js';
import type { Element } from './element.js';
import { isFlagged, type Node } from './envelope.js';
import { escapeXml } from './escape.js';

/** The declared parts of a node, converted to their types. What does not fit is left for the schema to refuse. */
export function fromXml({ children, schema }: Element, node: Node): unknown {
  if (isFlagged(node, 'nil')) return null;
  if (!children)
    return node.children.length > 0
      ? {}
      : fromText(schema, schema.format?.startsWith('date') ? node.text.trim() : node.text);
  if (node.text.trim() !== '') return node.text;
  const entries = children.flatMap((child): [string, unknown][] => {
    const values = node.children.filter(({ name }) => name === child.name).map((each) => fromXml(child, each));
    if (values.length === 0 && (child.optional || !child.repeated)) return [];
    return [[child.name, child.repeated || values.length > 1 ? values : values[0]]];
  });
  return Object.fromEntries(entries);
}

/** The declared parts of a value in the order of the WSDL, as escaped text, for the `soap` package to write. */
export function toXml({ children }: Element, value: unknown): unknown {
  if (value === null) return null;
  if (!children) return escapeXml(value instanceof Date ? value.toISOString() : String(value as string));
  const entries = children.flatMap((child): [string, unknown][] => {
    const part = (Object(value) as Readonly<Record<string, unknown>>)[child.name];
    if (part === undefined) return [];
    if (!child.repeated) return [[child.name, toXml(child, part)]];
    const items = (part ?? []) as unknown[];
    return items.length > 0 ? [[child.name, items.map((item) => toXml(child, item))]] : [];
  });
  return Object.fromEntries(entries);
}
