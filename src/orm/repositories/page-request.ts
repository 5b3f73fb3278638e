import type { EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { quoted } from '../../errors/wording.js';
import { mikro } from '../mikro-orm.js';
import { columnValue, invalid, isComparable, isText, plainText } from './column-value.js';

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

export function checkRequest(meta: EntityMetadata, request: PageRequest, maxSize: number): CheckedRequest {
  if (!isRecord(request)) throw invalid('a page request must be an object.');
  const { page, size, sort, filter } = request as PageRequest;
  if (filter != null && !isRecord(filter)) throw invalid('filter must be an object of fields.');
  const conditions = Object.entries(filter ?? {})
    .filter(([, wanted]) => wanted !== undefined)
    .flatMap(([field, wanted]) => conditionsOn(fieldOf(meta, field), wanted));
  return {
    page: count('page', page, 1),
    size: Math.min(count('size', size, defaultSize), maxSize),
    orderBy: orderOf(meta, sort),
    conditions,
  };
}

function orderOf(meta: EntityMetadata, sort: unknown): object[] {
  const directions = new Map<string, string>();
  for (const list of [sort ?? []].flat()) {
    if (typeof list !== 'string') throw invalid("sort must be field names, such as '-price,name'.");
    for (const field of list.split(',').map((each) => each.trim())) {
      if (field === '') continue;
      const { name } = fieldOf(meta, field.replace(/^[+-]/, ''));
      if (!directions.has(name)) directions.set(name, field.startsWith('-') ? 'desc' : 'asc');
    }
  }
  return [...directions].map(([name, direction]) => ({ [name]: direction }));
}

function count(name: string, given: unknown, fallback: number): number {
  if (given == null || given === '') return fallback;
  if ((typeof given === 'string' || typeof given === 'number') && /^[1-9]\d{0,8}$/.test(String(given)))
    return Number(given);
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
      isComparable(prop),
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
  if (comparisons.includes(operator))
    return { [`$${operator}`]: columnValue(prop, value, `the filter on ${prop.name}`) };
  if (operator === 'in') {
    const values = [value].flat();
    if (values.length > longestList) throw invalid(`the filter on ${prop.name} lists more than ${longestList} values.`);
    return { $in: values.map((each) => columnValue(prop, each, `the filter on ${prop.name}`)) };
  }
  if (!operators.includes(operator))
    throw invalid(`the filter on ${prop.name} has an unknown condition. Use one of ${quoted(operators)}.`);
  if (!isText(prop)) throw invalid(`${prop.name} is not text, so "${operator}" does not apply to it.`);
  const literal = plainText(value, `the filter on ${prop.name}`).replaceAll(/[\\%_]/g, '\\$&');
  return { $ilike: `${operator === 'contains' ? '%' : ''}${literal}%` };
}

function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}
