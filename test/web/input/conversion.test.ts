import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { describe as shapeOf } from '../../../src/web/input/json-schema.js';
import { fromJson } from '../../../src/web/input/json-values.js';
import { TextBinding } from '../../../src/web/input/text-fields.js';
import { validate } from '../../../src/web/input/validation.js';

const refused = Symbol('an error on the field');

async function outcomeOf(schema, converted) {
  const { value, findings } = await validate(schema, converted);
  if (!findings) return value.x;
  expect(findings.map(({ field }) => field.split('.')[0])).toContain('x');
  return refused;
}

/** What the field `x` is given for a query string, or with a language for a form. */
function read(field, query, language) {
  const schema = z.object({ x: field });
  const sent = new URLSearchParams(query);
  const fields = new Map([...sent.keys()].map((name) => [name, sent.getAll(name)]));
  const notation = { source: language ? 'form' : 'url', language };
  return outcomeOf(schema, new TextBinding(shapeOf(schema, 'input'), fields, notation));
}

describe('numbers', () => {
  test.for([
    ['de', '12,50', 12.5],
    ['de', '12.50', 12.5],
    ['de', '1.234,5', 1234.5],
    ['de', '1.000.000', 1e6],
    ['de', '1,250', 1.25],
    ['de', '1.000', refused],
    ['de', '1,234.5', refused],
    ['fr', '1\u202F234,5', 1234.5],
    ['de-CH', '1’234.5', 1234.5],
    ['en', '1,234.5', 1234.5],
    ['en', '1.000', 1],
    ['en', '1,000', refused],
    ['en', '12,50', refused],
    ['en', '0x10', refused],
    ['en', '1e999', refused],
    ['en', '9007199254740993', refused],
    [undefined, '1,5', refused],
    [undefined, '1.250', 1.25],
  ])('in %s, %s is %s', async ([language, x, expected]) => {
    for (const field of [z.number(), z.coerce.number()]) expect(await read(field, { x }, language)).toBe(expected);
  });

  test.for([
    ['de', '1.000', 1000],
    ['de', '1,000', refused],
    ['en', '1,000', 1000],
    ['en', '1.000', refused],
    [undefined, '1.000', refused],
  ])('in %s, the whole number %s is %s', async ([language, x, expected]) => {
    for (const field of [z.int(), z.coerce.number().pipe(z.int())])
      expect(await read(field, { x }, language)).toBe(expected);
  });
});

test.for([
  ['de', '04.03.2024', '2024-03-04'],
  ['de', '4.3.2024', '2024-03-04'],
  ['de', '04.03.24', refused],
  ['de', '30.02.2024', refused],
  ['en-GB', '04/03/2024', '2024-03-04'],
  ['en-US', '04/03/2024', '2024-04-03'],
  ['en-US', '04.03.2024', refused],
  ['en', '04/03/2024', refused],
  ['en', '2024-02-29', '2024-02-29'],
  ['en', '2024-02-30', refused],
  [undefined, '04.03.2024', refused],
  [undefined, '2024-02-30', refused],
  [undefined, 'room 1', refused],
])('in %s, the date %s is %s', async ([language, x, day]) => {
  expect(await read(z.iso.date(), { x }, language)).toBe(day);
  for (const field of [z.date(), z.coerce.date()])
    expect(await read(field, { x }, language)).toEqual(day === refused ? day : new Date(day));
});

const numbers = z.array(z.int());
const lines = z.array(z.object({ n: z.int() }));
const split = z.preprocess((x) => (typeof x === 'string' ? x.split(',') : x), z.array(z.string()));
const limit = z.union([z.int(), z.literal('all')]);
const shape = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('code'), value: z.string() }),
  z.object({ kind: z.literal('count'), value: z.int() }),
]);

test.for([
  ['x[]=1&x[]=2', [1, 2], numbers],
  ['x[1]=2&x[0]=1', [1, 2], numbers],
  ['x[a]=1', refused, numbers],
  ['x[0][n]=1&x[1].n=2', [{ n: 1 }, { n: 2 }], lines],
  ['x[][n]=1', refused, lines],
  ['x[a]=1', { a: 1 }, z.record(z.string(), z.int())],
  ['x[a]=1', refused, z.string().optional()],
  ['x=1', refused, z.object({ a: z.int() }).optional()],
  ['x=a,b', ['a', 'b'], split],
  ['x=a,b&x=c', ['a,b', 'c'], split],
  ['x=a,b', ['a,b'], z.array(z.string())],
  ['x=5', 5, limit],
  ['x=all', 'all', limit],
  ['x=some', refused, limit],
  ['x=2', 2, z.literal([1, 2])],
  ['x=007', '007', z.union([z.int(), z.string()])],
  ['x=all', 'all', z.union([numbers, z.literal('all')])],
  ['x=1', [1], z.union([numbers, z.literal('all')])],
  ['x.kind=code&x.value=7', { kind: 'code', value: '7' }, shape],
  ['x.kind=count&x.value=7', { kind: 'count', value: 7 }, shape],
  ['x=false', false, z.coerce.boolean()],
  ['x=no', refused, z.coerce.boolean()],
  ['x=9007199254740993', 9007199254740993n, z.bigint()],
])('%s gives %o', async ([query, expected, field]) => {
  expect(await read(field, query)).toEqual(expected);
});

test.for([
  ['2024-03-04T10:00:00+01:00', new Date('2024-03-04T09:00Z'), z.date()],
  ['2024-02-30', refused, z.coerce.date()],
  ['04.03.2024', refused, z.coerce.date()],
  [null, refused, z.coerce.date()],
  ['', refused, z.coerce.number()],
  ['false', false, z.coerce.boolean()],
  ['12', 12n, z.bigint()],
  [2 ** 60, refused, z.coerce.bigint()],
  ['12', refused, z.number()],
])('in JSON, %j gives %o', async ([x, expected, field]) => {
  const schema = z.object({ x: field });
  expect(await outcomeOf(schema, fromJson(shapeOf(schema, 'input'), { x }))).toEqual(expected);
});
