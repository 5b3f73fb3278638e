import type { EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { quoted } from '../beans/dependency.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { mikro } from './mikro-orm.js';

/** What a user may ask of a list. It can come straight from a query string: all of it is checked and converted. */
export interface PageRequest {
  /** Counts from 1, the default. */
  readonly page?: number | string | undefined;
  /** The default is 20. More than the repository's `maxPageSize` is cut down to that. */
  readonly size?: number | string | undefined;
  /** Fields, each with `-` in front for descending: `'-price,name'` or a list. */
  readonly sort?: string | readonly string[] | undefined;
  /** By field: a value, or conditions out of `eq`, `ne`, `lt`, `lte`, `gt`, `gte`, `in`, `contains` and `startsWith`. */
  readonly filter?: Readonly<Record<string, unknown>> | undefined;
}

export interface Page<E> {
  readonly items: E[];
  /** How many match, on all pages together. */
  readonly total: number;
  readonly page: number;
  readonly size: number;
  readonly pages: number;
}

export interface CheckedRequest {
  readonly page: number;
  readonly size: number;
  readonly orderBy: object[];
  readonly conditions: object[];
}

const defaultSize = 20;
const comparisons = ['eq', 'ne', 'lt', 'lte', 'gt', 'gte'];
const operators = [...comparisons, 'in', 'contains', 'startsWith'];
const longestList = 1000;
const integerBits: Readonly<Record<string, number>> = {
  smallint: 16,
  int: 32,
  integer: 32,
  serial: 32,
  bigint: 64,
  bigserial: 64,
};

export function checkRequest(
  meta: EntityMetadata,
  { page, size, sort, filter }: PageRequest,
  maxSize: number,
): CheckedRequest {
  if (filter != null && !isRecord(filter)) throw invalid('filter must be an object of fields.');
  const fields = [sort ?? []]
    .flat()
    .flatMap((each) => (typeof each === 'string' ? each.split(',') : [`${typeof each}?`]));
  const orderBy = fields
    .map((field) => field.trim())
    .filter(Boolean)
    .map((field) => ({ [fieldOf(meta, field.replace(/^[+-]/, '')).name]: field.startsWith('-') ? 'desc' : 'asc' }));
  const conditions = Object.entries(filter ?? {})
    .filter(([, wanted]) => wanted !== undefined)
    .flatMap(([field, wanted]) => conditionsOn(fieldOf(meta, field), wanted));
  return {
    page: count('page', page, 1),
    size: Math.min(count('size', size, defaultSize), maxSize),
    orderBy,
    conditions,
  };
}

function count(name: string, given: number | string | undefined, fallback: number): number {
  if (given === undefined || given === '') return fallback;
  if (/^[1-9]\d{0,8}$/.test(String(given))) return Number(given);
  throw invalid(`${name} must be a whole number from 1 to 999999999.`);
}

/** A hidden field is left out, since filtering by it would give its value away. */
function fieldOf(meta: EntityMetadata, name: string): EntityProperty {
  const { SCALAR, MANY_TO_ONE } = mikro.ReferenceKind;
  const allowed = meta.props.filter(
    (prop) =>
      (prop.kind === SCALAR || prop.kind === MANY_TO_ONE) &&
      !prop.hidden &&
      !prop.embedded &&
      prop.persist !== false &&
      prop.columnTypes.length === 1 &&
      !/json|bytea|\[\]/.test(prop.columnTypes.join()),
  );
  const prop = allowed.find((each) => each.name === name);
  if (prop) return prop;
  throw invalid(
    `${meta.className} has no field ${JSON.stringify(name.slice(0, 60))} to sort or filter by. Use one of ${quoted(allowed.map((each) => each.name))}.`,
  );
}

function conditionsOn(prop: EntityProperty, wanted: unknown): object[] {
  const given = isRecord(wanted) ? wanted : { [Array.isArray(wanted) ? 'in' : 'eq']: wanted };
  return Object.entries(given)
    .filter(([, value]) => value !== undefined)
    .map(([operator, value]) => ({ [prop.name]: condition(prop, operator, value) }));
}

function condition(prop: EntityProperty, operator: string, value: unknown): object {
  if (value === null && (operator === 'eq' || operator === 'ne')) return { [`$${operator}`]: null };
  if (comparisons.includes(operator)) return { [`$${operator}`]: converted(prop, value) };
  if (operator === 'in') {
    const values = [value].flat();
    if (values.length > longestList) throw invalid(`the filter on ${prop.name} lists more than ${longestList} values.`);
    return { $in: values.map((each) => converted(prop, each)) };
  }
  if (!operators.includes(operator))
    throw invalid(`the filter on ${prop.name} has an unknown condition. Use one of ${quoted(operators)}.`);
  if (!/^(?:text|varchar|char|citext)/.test(columnTypeOf(prop)))
    throw invalid(`${prop.name} is not text, so "${operator}" does not apply to it.`);
  const literal = text(prop, value).replaceAll(/[\\%_]/g, '\\$&');
  return { $ilike: `${operator === 'contains' ? '%' : ''}${literal}%` };
}

/** Refuses here what the database would refuse later, at the cost of the transaction. */
function converted(prop: EntityProperty, value: unknown): unknown {
  const type = columnTypeOf(prop);
  const given = value instanceof Date && !Number.isNaN(+value) ? value.toISOString() : text(prop, value);
  const must = (fits: boolean, kind: string): void => {
    if (!fits) throw invalid(`the filter on ${prop.name} must be ${kind}.`);
  };
  const bits = integerBits[type];
  if (bits)
    must(
      /^-?\d{1,19}$/.test(given) && BigInt.asIntN(bits, BigInt(given)) === BigInt(given),
      'a whole number in its range',
    );
  else if (/^(?:numeric|decimal|real|double|float)/.test(type))
    must(/^-?\d{1,30}(?:\.\d{1,30})?$/.test(given), 'a number');
  else if (type === 'uuid') must(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(given), 'a UUID');
  else if (prop.items) must(prop.items.map(String).includes(given), `one of ${quoted(prop.items.map(String))}`);
  if (type === 'boolean') {
    must(/^(?:true|false)$/i.test(given), 'true or false');
    return given.toLowerCase() === 'true';
  }
  if (!/^(?:date|timestamp)/.test(type)) return given;
  const day = given.slice(0, 10);
  must(
    /^[1-9]\d{3}-\d\d-\d\d(?:T|$)/.test(given) &&
      !Number.isNaN(Date.parse(given)) &&
      new Date(day).toISOString().startsWith(day),
    'a date such as 2030-01-31',
  );
  return type === 'date' ? day : new Date(given);
}

function text(prop: EntityProperty, value: unknown): string {
  const plain = ['string', 'number', 'bigint', 'boolean'].includes(typeof value);
  if (plain && !String(value).includes('\0')) return String(value);
  throw invalid(`the filter on ${prop.name} must be a plain value.`);
}

function columnTypeOf({ columnTypes }: EntityProperty): string {
  return columnTypes.join().toLowerCase();
}

function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

function invalid(message: string): BeanwrightError {
  return new BeanwrightError('QUERY_INVALID', message);
}
