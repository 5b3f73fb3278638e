import { fromText } from '../web/input/from-text.js';
import { choicesOf, type JsonSchema } from '../web/input/json-schema.js';
import { xsdPatternOf } from './xsd-pattern.js';

export type Facet = readonly [name: string, value: string | number];

const largestInt = 2 ** 31 - 1;
const fourDigitYear = '[0-9]{4}-';

export function builtInTypeOf(schema: JsonSchema): string {
  const { type, format, minimum = -Infinity, maximum = Infinity } = schema;
  if (schema['x-native'] === 'bigint') return format === 'int64' ? 'long' : 'integer';
  if (type === 'integer') return minimum >= -largestInt - 1 && maximum <= largestInt ? 'int' : 'long';
  if (type === 'number') return 'double';
  if (type === 'boolean') return 'boolean';
  if (format === 'date-time') return 'dateTime';
  return format === 'date' ? 'date' : 'string';
}

/**
 * What narrows the built-in type to the values that a schema takes. Each list is one step of restriction, because two
 * patterns in one step would be alternatives.
 */
export function facetsOf(schema: JsonSchema): Facet[][] {
  return stepsOf(schema).filter((facets) => facets.length > 0);
}

export function enumerationOf(schema: JsonSchema): Facet[] {
  return (choicesOf(schema) ?? []).flatMap((value): Facet[] =>
    value === null ? [] : [['enumeration', value as string]],
  );
}

function stepsOf(schema: JsonSchema): Facet[][] {
  const base = builtInTypeOf(schema);
  if (base === 'string') return textFacets(schema);
  if (base === 'boolean') return [booleanFacets(schema)];
  if (choicesOf(schema)) return [enumerationOf(schema)];
  if (base === 'double') return [doubleFacets(schema)];
  if (base.startsWith('date')) return [[['pattern', datePattern(schema)], ...nativeBounds(schema)]];
  return [schema['x-native'] ? nativeBounds(schema) : integerFacets(schema, base)];
}

function textFacets(schema: JsonSchema): Facet[][] {
  const { minLength, maxLength, allOf = [], 'x-flags': flags = {} } = schema;
  const [first = [], ...others] = [schema, ...allOf].flatMap(({ pattern }): Facet[][] => {
    const translated = pattern && xsdPatternOf(pattern, flags[pattern] ?? (/\\[pPu]\{/.test(pattern) ? 'u' : ''));
    return translated ? [[['pattern', translated]]] : [];
  });
  const lengths = Object.entries({ minLength, maxLength }).filter(([, length]) => length !== undefined) as Facet[];
  return [[...lengths, ...first], ...others];
}

/** XML Schema has no enumeration of booleans. */
function booleanFacets(schema: JsonSchema): Facet[] {
  const [only, another] = choicesOf(schema)?.filter((value) => value !== null) ?? [];
  return only === undefined || another !== undefined ? [] : [['pattern', only ? 'true|1' : 'false|0']];
}

/** The default bounds keep out `INF`. Validators disagree on whether they keep out `NaN`, so a pattern does. */
function doubleFacets({ minimum, maximum, exclusiveMinimum, exclusiveMaximum }: JsonSchema): Facet[] {
  const { MAX_VALUE: largest } = Number;
  return [
    exclusiveMinimum === undefined ? ['minInclusive', minimum ?? -largest] : ['minExclusive', exclusiveMinimum],
    exclusiveMaximum === undefined ? ['maxInclusive', maximum ?? largest] : ['maxExclusive', exclusiveMaximum],
    ['pattern', '[^N]+'],
  ];
}

function integerFacets(schema: JsonSchema, base: string): Facet[] {
  const { minimum = -Infinity, maximum = Infinity, exclusiveMinimum = -Infinity, exclusiveMaximum = Infinity } = schema;
  const least = Math.max(Math.ceil(minimum), Math.floor(exclusiveMinimum) + 1, Number.MIN_SAFE_INTEGER);
  const most = Math.min(Math.floor(maximum), Math.ceil(exclusiveMaximum) - 1, Number.MAX_SAFE_INTEGER);
  const bounds: Facet[] = [
    ['minInclusive', least],
    ['maxInclusive', most],
  ];
  return bounds.filter(([, bound], index) => base !== 'int' || bound !== [-largestInt - 1, largestInt][index]);
}

/** A schema that has no room for fractions of a second refuses them, or even seconds. */
function datePattern(schema: JsonSchema): string {
  const takes = (time: string): boolean => fromText(schema, `2000-01-01T${time}Z`, { source: 'xml' }).fits;
  if (schema.format === 'date' || takes('00:00:01.5')) return `${fourDigitYear}.+`;
  return String.raw`${fourDigitYear}.{11}:${takes('00:00:01') ? '..' : '00'}(\.0+)?([Z+\-].*)?`;
}

function nativeBounds({ 'x-bounds': bounds = {} }: JsonSchema): Facet[] {
  return Object.entries(bounds);
}
