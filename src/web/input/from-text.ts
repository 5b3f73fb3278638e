import { momentOf, spellingsOf } from './dates.js';
import type { InputFault } from './faults.js';
import { branchesOf, choicesOf, type JsonSchema, type Unreadable } from './json-schema.js';
import type { Notation } from './notation.js';
import { digitsOf, numberOf } from './numbers.js';

/** What a text means to a schema. */
export interface Reading {
  readonly value: unknown;
  /** Whether the value is of a kind that the schema takes. If not, and there is no fault, the schema will say why. */
  readonly fits: boolean;
  readonly fault?: InputFault;
}

const booleans = new Map([
  ['true', true],
  ['on', true],
  ['1', true],
  ['false', false],
  ['off', false],
  ['0', false],
]);

export function booleanOf(text: string): boolean | undefined {
  return booleans.get(text.trim().toLowerCase());
}

/**
 * The value that `text` spells. In a union, the text stays text if a branch takes it so. Failing that it is a number,
 * a boolean or a date, in this order.
 */
export function fromText(schema: JsonSchema, text: string, notation: Notation, unreadable?: Unreadable): Reading {
  const branches = branchesOf(schema);
  const strings = branches.filter((branch) => branch.type === 'string' && !branch['x-native']);
  if (strings.some((branch) => accepts(branch, text))) return { value: text, fits: true };
  const readings = [
    ...branches
      .filter(({ type }) => type === 'number' || type === 'integer')
      .map((each) => asNumber(each, text, notation)),
    ...branches.filter(({ type }) => type === 'boolean').map(() => asBoolean(text)),
    // A function that prepares a date expects the text.
    ...branches.flatMap((each) => (unreadable === 'preprocessed' ? [] : (asDate(each, text, notation) ?? []))),
  ];
  const best = readings.find(({ fits }) => fits) ?? readings.find(({ fault }) => !fault) ?? readings[0];
  if (best && !best.fault) return best;
  // The schema can name the words that it would have taken.
  const takesWords = strings.some(({ format }) => !isDateFormat(format));
  if (!best || takesWords || unreadable === 'preprocessed') return { value: text, fits: false };
  return unreadable === 'caught' ? { value: Number.NaN, fits: false } : best;
}

function accepts(schema: JsonSchema, text: string): boolean {
  const { minLength = 0, maxLength = Infinity, allOf = [], 'x-flags': flags = {} } = schema;
  if (text.length < minLength || text.length > maxLength || choicesOf(schema)?.includes(text) === false) return false;
  return [schema, ...allOf].every(({ pattern }) => pattern === undefined || matches(pattern, flags[pattern], text));
}

/** JSON Schema itself does not keep the flags of a pattern. */
function matches(pattern: string, flags: string | undefined, text: string): boolean {
  try {
    return new RegExp(pattern, flags ?? (/\\[pP]\{|\\u\{/.test(pattern) ? 'u' : '')).test(text);
  } catch {
    return true;
  }
}

function asNumber(schema: JsonSchema, text: string, notation: Notation): Reading {
  // To XML Schema, a double is the one nearest to what is written.
  const isDouble = notation.source === 'xml' && schema.type === 'number';
  const whole = !isDouble && (schema.type === 'integer' || Number.isInteger(schema.multipleOf));
  const digits = digitsOf(text, whole, notation);
  const isBig = schema['x-native'] === 'bigint';
  const value =
    digits && (isBig ? (/^[+-]?\d+$/.test(digits.text) ? BigInt(digits.text) : undefined) : numberOf(digits, isDouble));
  if (digits?.ambiguous) return { value: value ?? text, fits: false, fault: 'field.ambiguous-number' };
  if (value === undefined) return { value: text, fits: false, fault: 'field.number' };
  return { value, fits: choicesOf(schema)?.includes(value) ?? true };
}

function asBoolean(text: string): Reading {
  const value = booleanOf(text);
  return value === undefined ? { value: text, fits: false, fault: 'field.boolean' } : { value, fits: true };
}

function asDate(schema: JsonSchema, text: string, notation: Notation): Reading | undefined {
  const wantsDate = schema['x-native'] === 'date';
  // A program can send the very spelling that a string's schema asks for. A browser or a SOAP client cannot.
  const respells = notation.source !== 'url' || notation.language !== undefined;
  if (!wantsDate && !(isDateFormat(schema.format) && respells)) return undefined;
  const moment = momentOf(text, notation);
  const value = wantsDate
    ? moment?.date
    : moment && spellingsOf(moment, schema.format).find((each) => accepts(schema, each));
  return value === undefined ? { value: text, fits: false, fault: 'field.date' } : { value, fits: true };
}

function isDateFormat(format: string | undefined): boolean {
  return format === 'date' || format === 'date-time';
}
