import type { EntityProperty } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { quoted } from '../../errors/wording.js';
import { mikro } from '../mikro-orm.js';

/** How to read a user's text as a value of one kind of column. `read` gives undefined if it is none. */
interface ColumnKind {
  readonly type: RegExp;
  readonly expected: string;
  read(text: string): unknown;
}

const text: ColumnKind = { type: /^(?:text|varchar|char|bpchar|citext)/, expected: 'text', read: (given) => given };
const keyKinds: readonly ColumnKind[] = [
  integer(/^(?:smallint|smallserial|int2)$/, 16),
  integer(/^(?:int|integer|serial|int4)$/, 32),
  integer(/^(?:bigint|bigserial|int8)$/, 64),
  matching(/^uuid$/, 'a UUID', /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i),
  text,
];
const kinds: readonly ColumnKind[] = [
  ...keyKinds,
  matching(/^(?:numeric|decimal|real|double|float)/, 'a number', /^-?\d{1,30}(?:\.\d{1,30})?$/),
  { type: /^bool/, expected: 'true or false', read: (given) => booleans.get(given.toLowerCase()) },
  { type: /^date$/, expected: 'a date such as 2030-01-31', read: (given) => dateIn(given) && given.slice(0, 10) },
  { type: /^timestamp/, expected: 'a date such as 2030-01-31', read: dateIn },
  matching(/^time\b/, 'a time such as 23:59', /^(?:[01]\d|2[0-3])(?::[0-5]\d){1,2}$/),
];
const booleans = new Map([
  ['true', true],
  ['false', false],
]);

/** Whether a user's value for this property can be checked. */
export function isComparable(prop: EntityProperty): boolean {
  return kindOf(prop) !== undefined;
}

export function isText(prop: EntityProperty): boolean {
  return !prop.nativeEnumName && text.type.test(prop.columnTypes.join().toLowerCase());
}

/** Whether it is an integer, a UUID or text that MikroORM sends as it is given. */
export function isPlainKey(prop: EntityProperty): boolean {
  const kind = kindOf(prop);
  const converted = prop.customType !== undefined && !(prop.customType instanceof mikro.BigIntType);
  return kind !== undefined && keyKinds.includes(kind) && !converted;
}

/** Converts a user's value for a column. A bad one is refused here, as a database error would abort the transaction. */
export function columnValue(prop: EntityProperty, value: unknown, subject: string): unknown {
  const kind = kindOf(prop) ?? text;
  const read = kind.read(
    value instanceof Date && !Number.isNaN(+value) ? value.toISOString() : plainText(value, subject),
  );
  if (read === undefined) throw invalid(`${subject} must be ${kind.expected}.`);
  return read;
}

export function plainText(value: unknown, subject: string): string {
  const plain = ['string', 'number', 'bigint', 'boolean'].includes(typeof value);
  if (plain && !String(value).includes('\0')) return String(value);
  throw invalid(`${subject} must be a plain value.`);
}

export function invalid(message: string): BeanwrightError {
  return new BeanwrightError('QUERY_INVALID', message);
}

function kindOf({ columnTypes, items }: EntityProperty): ColumnKind | undefined {
  // A property that is only a getter has none.
  const type = columnTypes?.length === 1 ? columnTypes.join().toLowerCase() : undefined;
  if (type === undefined || type.endsWith('[]')) return undefined;
  if (!items?.length) return kinds.find((kind) => kind.type.test(type));
  const read = (given: string): unknown => items.find((item) => String(item) === given);
  return { type: /./, expected: `one of ${quoted(items.map(String))}`, read };
}

function matching(type: RegExp, expected: string, pattern: RegExp): ColumnKind {
  return { type, expected, read: (given) => (pattern.test(given) ? given : undefined) };
}

function integer(type: RegExp, bits: number): ColumnKind {
  const fits = (given: string): boolean =>
    /^-?\d{1,19}$/.test(given) && BigInt.asIntN(bits, BigInt(given)) === BigInt(given);
  return { type, expected: 'a whole number in its range', read: (given) => (fits(given) ? given : undefined) };
}

function dateIn(given: string): Date | undefined {
  const day = given.slice(0, 10);
  const wellFormed = /^[1-9]\d{3}-\d\d-\d\d(?:T|$)/.test(given) && !Number.isNaN(Date.parse(given));
  // JavaScript reads 31 February as a day in March.
  if (!wellFormed || !new Date(day).toISOString().startsWith(day)) return undefined;
  return new Date(given).getUTCFullYear() <= 9999 ? new Date(given) : undefined;
}
