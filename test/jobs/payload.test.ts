import { defineJob } from 'beanwright/jobs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { storableCopy } from '../../src/jobs/payload.js';

const Any = defineJob('any');
const circle = { list: [] };
circle.list.push(circle);

test.each(
  [
    [{ at: new Date() }, 'payload.at is an instance of Date'],
    [{ tags: new Set() }, 'payload.tags is an instance of Set'],
    [new (class Order {})(), 'payload is an instance of Order'],
    [Buffer.from('a'), 'payload is an instance of Buffer'],
    [{ n: [1n] }, 'payload.n[0] is a bigint'],
    [{ n: NaN }, 'payload.n is NaN'],
    [{ list: [undefined] }, 'payload.list[0] is undefined'],
    [{ list: Array(2) }, 'payload.list is a list with gaps'],
    [{ toJSON: () => 1 }, 'payload.toJSON is a function'],
    [{ [Symbol('s')]: 1 }, 'payload has a symbol as a key'],
    [circle, 'payload.list[0] contains itself'],
    [JSON.parse('['.repeat(5000) + ']'.repeat(5000)), 'it is nested more than 100 levels deep'],
    [{ text: 'a\0' }, 'payload.text has a NUL'],
    [{ ['😀'.slice(0, 1)]: 1 }, 'a key of payload has a NUL character or half a surrogate pair'],
    ['é'.repeat(131_072), 'has 262146 bytes as JSON, and the limit is 262144'],
  ].map(([payload, problem]) => ({ payload: () => payload, problem })),
)('refused: $problem', ({ payload, problem }) => {
  expect(() => storableCopy(Any, payload())).toThrow(problem);
});

test('what is accepted comes back equal, and JSON is accepted', () => {
  const withoutSign = (value) => JSON.parse(JSON.stringify(value));
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: 'grapheme' }).map(withoutSign), (value) => {
      expect(storableCopy(Any, value)).toEqual(value);
    }),
    { seed: 18 },
  );
  expect(storableCopy(Any, { a: undefined, b: null })).toStrictEqual({ b: null });
});
