import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RunningSet } from '../../src/async/running-set.js';

test('it holds what a Set would, in the same order, however often it has started afresh', () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('add', 'delete'), fc.nat(9)), { minLength: 600, maxLength: 600 });
  const property = fc.property(steps, (list) => {
    const [ours, plain] = [new RunningSet(), new Set()];
    const states = (set) =>
      list.map(([step, member]) => [set[step](member) === true, set.size, set.has(member), ...set]);
    expect(states(ours)).toEqual(states(plain));
  });
  fc.assert(property, { seed: 3, numRuns: 10 });
});

test('a loop passes over what is deleted before its turn', () => {
  const set = new RunningSet();
  for (let member = 0; member < 400; member++) set.add(member);
  const seen = [];
  for (const member of set) {
    seen.push(member);
    set.delete(member);
    set.delete(member + 1);
  }
  expect(seen).toEqual(Array.from({ length: 200 }, (_, index) => index * 2));
});
