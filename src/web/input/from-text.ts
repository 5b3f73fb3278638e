import { allows, type JsonSchema } from './json-schema.js';

const decimal = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const booleans = new Map([
  ['true', true],
  ['on', true],
  ['1', true],
  ['false', false],
  ['off', false],
  ['0', false],
]);

/** The number or boolean that `text` spells, if the schema wants one. Other text is left for the schema to judge. */
export function fromText(schema: JsonSchema, text: string): unknown {
  if (allows(schema, 'string')) return text;
  const word = text.trim();
  if (wantsNumber(schema) && decimal.test(word)) return Number(word);
  return (allows(schema, 'boolean') ? booleans.get(word.toLowerCase()) : undefined) ?? text;
}

export function wantsNumber(schema: JsonSchema): boolean {
  return allows(schema, 'number') || allows(schema, 'integer');
}
