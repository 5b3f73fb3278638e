import { isThenable } from '../../async/promises.js';
import { awaitIfPromise, type Steps } from '../../async/steps.js';
import type { Logger } from '../../container/logger.js';
import type { Hook } from '../state/hooks.js';
import type { Outcome } from '../state/resource.js';
import type { Transaction, TransactionBoundary } from '../state/transaction.js';
import { notAsync } from '../transaction-errors.js';
import type { Deadline } from './deadline.js';

/**
 * Runs the beforeCommit hooks and the flush, and marks the boundary finished. Throws the reason when it has to roll
 * back instead. If `canWait` is false it never yields, and throws `TX_NOT_ASYNC` where it would have to.
 */
export function* prepare(boundary: TransactionBoundary, canWait: boolean, deadline: Deadline | undefined): Steps {
  const { transaction, beforeHooks } = boundary;
  let due: Hook[] = [];
  // A flush can register hooks, and a hook can change entities, so go on until both are done.
  while (!boundary.finished || transaction.abortReason) {
    deadline?.check();
    boundary.assertCanCommit();
    if (due.length === 0 && beforeHooks.length > 0 && !boundary.outer) due = beforeHooks.splice(0).toReversed();
    const hook = due.pop();
    if (hook) {
      const result = hook();
      if (!isThenable(result)) continue;
      if (!canWait) throw notAsync(boundary.name, 'an async beforeCommit hook', result);
      yield new Promise((resolve, reject) => {
        transaction.onAbort = reject;
        result.then(resolve, reject);
      });
    } else if (transaction.mutex.idle && !hasWork(boundary, canWait)) {
      checkAndFinish(boundary);
      return;
    } else if (!canWait) {
      throw notAsync(boundary.name, 'database work');
    } else if (yield transaction.mutex.run(undefined, () => flushAndFinish(boundary))) {
      return;
    }
  }
  boundary.assertCanCommit();
}

function hasWork(boundary: TransactionBoundary, canWait: boolean): boolean {
  const { transaction, outer } = boundary;
  // Finding out whether a buffer is dirty costs as much as flushing it.
  if (canWait) return transaction.buffers.length > 0;
  return transaction.dirty || transaction.resources.some((resource) => !outer || resource.hasSavepoint(boundary));
}

function flushAndFinish(boundary: TransactionBoundary): Promise<boolean> {
  boundary.assertCanCommit();
  assertNoUnfinishedWriter(boundary);
  return boundary.transaction.flushThen(() => {
    if (!boundary.outer && boundary.beforeHooks.length > 0) return false;
    checkAndFinish(boundary);
    return true;
  });
}

function checkAndFinish(boundary: TransactionBoundary): void {
  boundary.assertCanCommit();
  assertNoUnfinishedWriter(boundary);
  boundary.finish();
}

function assertNoUnfinishedWriter(boundary: TransactionBoundary): void {
  const writer = boundary.unfinishedCalls().findLast(({ used }) => used === 'wrote');
  if (!writer) return;
  throw boundary.rolledBack({
    reason: `${writer.name} has written in it and is still running, so only a part of its work would commit. Await that call.`,
  });
}

/** The outcome is settled by now, so a hook that fails is logged and must not look like a rollback. */
export function* runAfterHooks({ root, completions }: Transaction, outcome: Outcome, log: Logger): Steps {
  const due = root.afterHooks.filter(({ on }) => on === 'either' || on === outcome).map(({ run }) => run);
  for (const run of [...completions.map((completion) => () => completion(outcome)), ...due]) {
    try {
      yield awaitIfPromise(run());
    } catch (err) {
      log.error({ err, outcome }, `a hook failed after ${root.label} had ended; its outcome stands: ${outcome}`);
    }
  }
}
