import { ascending, roleOf } from './trees.js';

const divisionByZero = '22012';

/**
 * Numbers the writes, and marks those that share their transaction with a parallel branch. An SQL error there would
 * stop the other branches at a point that timing decides, so it becomes a write.
 */
export function makePredictable(tree, nextRow) {
  const visitCall = ({ mode, steps, end }, inTransaction, shared) => {
    const role = roleOf(mode, inTransaction);
    return { mode, end, steps: visit(steps, role !== 'without', shared && role === 'joins') };
  };
  const visit = (steps, inTransaction, shared) =>
    steps.map((step) => {
      if (step.call) return { ...step, call: visitCall(step.call, inTransaction, shared) };
      if (step.branches) return { ...step, branches: step.branches.map((each) => visit(each, inTransaction, true)) };
      return step.kind === 'write' || shared ? { kind: 'write', n: nextRow(), shared } : step;
    });
  return visitCall(tree, false, false);
}

/** What the rules say of a tree: the outcome of its root call, and the rows that it commits. */
export function predict(tree) {
  const committed = [];

  function call({ mode, steps, end }, outer) {
    const role = roleOf(mode, outer !== undefined);
    if (role.startsWith('TX_')) return role;
    const own = { rows: [], doomed: false, broken: role === 'nests' && outer.broken };
    const scope = { joins: outer, without: undefined, starts: own, nests: own }[role];
    const ending = run(steps, scope) ?? end;
    const outcome = ending === 'return' || ending === 'rollbackOnly' ? undefined : ending;
    const rollsBack = ending !== 'return' && ending !== 'throwKeep';
    if (role === 'joins') outer.doomed ||= rollsBack;
    if (scope !== own || rollsBack) return outcome;
    if (own.doomed || own.broken) return 'TX_ROLLED_BACK';
    (role === 'nests' ? outer.rows : committed).push(...own.rows);
    return outcome;
  }

  /** The first error that is not swallowed. */
  function run(steps, scope) {
    for (const each of steps) {
      const error = step(each, scope);
      if (error && !each.swallow && each.kind !== 'swallowed error') return error;
    }
    return undefined;
  }

  function step({ call: inner, branches, kind, n }, scope) {
    if (inner) return call(inner, scope);
    if (branches) return branches.map((steps) => run(steps, scope)).find(Boolean);
    if (scope?.broken) return 'TX_ROLLED_BACK';
    if (kind === 'write') return void (scope?.rows ?? committed).push(n);
    if (scope) scope.broken = true;
    return divisionByZero;
  }

  return { outcome: call(tree, undefined) ?? 'returns', rows: ascending(committed) };
}
