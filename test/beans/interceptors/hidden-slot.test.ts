import { expect, test } from 'vitest';
import { hiddenSlot } from '../../../src/beans/interceptors/hidden-slot.js';

test.for([
  ['an object', {}],
  ['a frozen object', Object.freeze({})],
  ['a function', () => {}],
  ['a proxy', new Proxy({}, { set: () => false, defineProperty: () => false })],
])('holds a value on %s, unseen', ([, object]) => {
  const [slot, other, keys] = [hiddenSlot(), hiddenSlot(), Reflect.ownKeys(object)];
  slot.set(object, 'first');
  Object.preventExtensions(object);
  slot.set(object, 'second');
  expect([slot.get(object), other.get(object), slot.get(Object.create(object))]).toEqual([
    'second',
    undefined,
    undefined,
  ]);
  expect(Reflect.ownKeys(object)).toEqual(keys);
  slot.delete(object);
  expect(slot.get(object)).toBeUndefined();
});

test('what is no object has no value', () => {
  expect([undefined, null, 1].map((value) => hiddenSlot().get(value))).toEqual([undefined, undefined, undefined]);
});
