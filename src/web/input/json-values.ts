import type { InputFault } from './faults.js';
import { fromText } from './from-text.js';
import {
  allows,
  branchesOf,
  fieldsOf,
  itemsOf,
  narrowed,
  unreadableOf,
  valuesOf,
  type JsonSchema,
  type Unreadable,
} from './json-schema.js';
import { plainNotation } from './notation.js';
import type { Converted } from './validation.js';

/** Whether JSON cannot give this branch its value as it stands. */
export function needsConversion(branch: JsonSchema): boolean {
  return branch['x-native'] !== undefined || branch['x-coerces'] === true;
}

/** Gives a JSON body the dates and big integers that its schema wants, and keeps a coercing schema from guessing. */
export function fromJson(root: JsonSchema, body: unknown): Converted {
  const faults = new Map<string, InputFault>();

  function convert(schema: JsonSchema, value: unknown, path: readonly unknown[], outer?: Unreadable): unknown {
    const unreadable = unreadableOf(schema) ?? outer;
    if (value === undefined || unreadable === 'preprocessed') return value;
    if (Array.isArray(value) && allows(schema, 'array'))
      return value.map((item, index) => convert(itemsOf(schema, index) ?? {}, item, [...path, index], unreadable));
    if (typeof value === 'object' && value !== null && allows(schema, 'object')) {
      const fields = fieldsOf(narrowed(schema, (key) => scalarOf(Reflect.get(value, key))));
      const entries = Object.entries(value).map(([key, part]) => {
        const field = fields.get(key) ?? valuesOf(schema);
        return [key, field ? convert(field, part, [...path, key], unreadable) : part];
      });
      return Object.fromEntries(entries);
    }
    if (!branchesOf(schema).some(needsConversion) || isTakenAsIs(schema, value)) return value;
    // JSON.parse has rounded an integer that is not safe.
    const text = typeof value === 'number' && !Number.isSafeInteger(value) ? '' : String(scalarOf(value) ?? '');
    const reading = fromText(schema, text, plainNotation, unreadable);
    if (reading.fault) faults.set(path.join('.'), reading.fault);
    return typeof value === 'string' || typeof reading.value !== 'string' ? reading.value : value;
  }

  return { value: convert(root, body, []), faults };
}

function isTakenAsIs(schema: JsonSchema, value: unknown): boolean {
  if (value === null) return allows(schema, 'null');
  if (typeof value === 'boolean') return allows(schema, 'boolean');
  // A number for a date counts milliseconds.
  const takesNumber = ({ type, 'x-native': native }: JsonSchema): boolean =>
    native ? native === 'date' : type === 'number' || type === 'integer';
  return typeof value === 'number' && branchesOf(schema).some(takesNumber);
}

function scalarOf(value: unknown): string | number | boolean | undefined {
  return typeof value === 'object' ? undefined : (value as string | number | boolean | undefined);
}
