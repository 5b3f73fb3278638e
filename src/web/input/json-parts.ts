import type { WebSettings } from '../web-options.js';
import type { Fields } from './field-tree.js';
import { allows, contains, fieldsOf, isFile, isStructured, itemsOf, type JsonSchema } from './json-schema.js';
import { checkJson } from './limits.js';

/**
 * The parts of a multipart body that hold an object or a list of objects as JSON, which is how OpenAPI has clients send
 * them. A part that is not JSON is left for the conversion of text, which refuses it.
 */
export async function jsonPartsOf(
  shape: JsonSchema,
  fields: Fields,
  settings: WebSettings,
): Promise<Record<string, unknown>> {
  const parts: [string, unknown][] = [];
  for (const [name, field] of fieldsOf(shape)) {
    const sent = fields.get(name);
    if (!sent || !isStructured(field) || allows(field, 'string') || contains(field, isFile)) continue;
    const values = await Promise.all(sent.map(parse)).catch(() => undefined);
    if (values) parts.push([name, itemsOf(field) ? values.flat() : values.at(-1)]);
  }
  const json = Object.fromEntries(parts);
  checkJson(json, settings);
  return json;
}

/** A browser can give a part a type only by sending it as a file. */
async function parse(part: string | File): Promise<unknown> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  return JSON.parse(typeof part === 'string' ? part : decoder.decode(await part.arrayBuffer()));
}
