import fc from 'fast-check';

/** The error that `dontRollbackOn` lists. */
export class Keep extends Error {}
export class Ordinary extends Error {}

const weighted = (weights) =>
  fc.constantFrom(...Object.entries(weights).flatMap(([value, weight]) => Array(weight).fill(value)));

const modes = weighted({
  REQUIRED: 5,
  NESTED: 5,
  REQUIRES_NEW: 2,
  SUPPORTS: 1,
  NOT_SUPPORTED: 1,
  MANDATORY: 1,
  NEVER: 1,
});
const ends = weighted({ return: 9, throw: 2, throwKeep: 1, rollbackOnly: 1 });

/**
 * A tree is one transactional call, `{ mode, steps, end }`. A step is one of `leaves`, a call (`{ call, swallow }`), or
 * parallel branches (`{ branches, join, swallow }`) that are joined in one of the ways that `joins` lists.
 */
export function trees({ leaves, joins }, depth = 3) {
  const leaf = weighted(leaves).map((kind) => ({ kind }));
  const stepsAt = (level) => {
    if (level === 0) return fc.array(leaf, { minLength: 1, maxLength: 2 });
    const swallow = weighted({ yes: 3, no: 1 }).map((answer) => answer === 'yes');
    const inner = stepsAt(level - 1);
    const call = fc.record({ call: callOf(inner), swallow });
    const branch = fc.oneof(
      call.map((step) => [step]),
      inner,
    );
    const parallel = fc.record({
      branches: fc.array(branch, { minLength: 2, maxLength: 3 }),
      join: fc.constantFrom(...joins),
      swallow,
    });
    const step = fc.oneof({ arbitrary: leaf, weight: 2 }, { arbitrary: call, weight: 2 }, parallel);
    return fc.array(step, { minLength: 1, maxLength: 3 });
  };
  return callOf(stepsAt(depth));
}

const callOf = (steps) => fc.record({ mode: modes, steps, end: ends });

/** What a call gets: a transaction or savepoint of its own, its caller's, none, or a refusal. */
export function roleOf(mode, inTransaction) {
  const [inside, outside] = {
    REQUIRED: ['joins', 'starts'],
    REQUIRES_NEW: ['starts', 'starts'],
    NESTED: ['nests', 'starts'],
    SUPPORTS: ['joins', 'without'],
    NOT_SUPPORTED: ['without', 'without'],
    MANDATORY: ['joins', 'TX_REQUIRED'],
    NEVER: ['TX_NOT_ALLOWED', 'without'],
  }[mode];
  return inTransaction ? inside : outside;
}

export function outcomeOf(error) {
  if (error instanceof Keep) return 'throwKeep';
  return error instanceof Ordinary ? 'throw' : (error.code ?? error);
}

export const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
