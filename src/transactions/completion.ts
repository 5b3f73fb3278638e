import { isThenable } from '../container/promises.js';
import type { Steps } from '../container/steps.js';
import type { Boundary } from './boundary.js';
import type { Deadline } from './deadline.js';
import { notAsync } from './refusals.js';

/**
 * Does all that may still fail before a commit, and marks the boundary finished. Throws the reason when it has to roll
 * back instead. If `canWait` is false it never yields, and anything that would need to is such a reason.
 */
export function* prepare(boundary: Boundary, canWait: boolean, deadline: Deadline | undefined): Steps {
  const { transaction, beforeHooks } = boundary;
  // A flush can register hooks, and a hook can change entities, so go on until both are done.
  while (!boundary.finished || transaction.abortion) {
    deadline?.check();
    boundary.assertSound();
    const hook = boundary.outer ? undefined : beforeHooks.shift();
    if (hook) {
      const result = hook();
      if (!isThenable(result)) continue;
      if (!canWait) throw notAsync(boundary.name, 'an async beforeCommit hook', result);
      yield new Promise((resolve, reject) => {
        transaction.onAbort = reject;
        result.then(resolve, reject);
      });
    } else if (transaction.turns.idle && !hasWork(boundary, canWait)) {
      seal(boundary);
      return;
    } else if (!canWait) {
      throw notAsync(boundary.name, 'database work');
    } else if (yield transaction.turns.take(undefined, () => flushAndSeal(boundary))) {
      return;
    }
  }
  boundary.assertSound();
}

function hasWork(boundary: Boundary, canWait: boolean): boolean {
  const { transaction, outer } = boundary;
  // Finding out whether a buffer is dirty costs as much as flushing it.
  if (canWait) return transaction.buffers.length > 0;
  return transaction.dirty || transaction.resources.some((resource) => !outer || resource.knows(boundary));
}

function flushAndSeal(boundary: Boundary): Promise<boolean> {
  boundary.assertSound();
  assertNoneHalfDone(boundary);
  return boundary.transaction.flushThen(() => {
    if (!boundary.outer && boundary.beforeHooks.length > 0) return false;
    seal(boundary);
    return true;
  });
}

function seal(boundary: Boundary): void {
  boundary.assertSound();
  assertNoneHalfDone(boundary);
  boundary.finish();
}

function assertNoneHalfDone(boundary: Boundary): void {
  const writer = boundary.unfinishedCalls().findLast(({ used }) => used === 'wrote');
  if (!writer) return;
  throw boundary.rolledBack({
    reason: `${writer.name} has written in it and is still running, so only a part of its work would commit. Await that call.`,
  });
}
