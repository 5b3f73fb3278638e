import type { Logger } from '../container/logger.js';
import { isThenable, settle, type Steps } from '../container/steps.js';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import type { Boundary } from './boundary.js';
import type { Outcome } from './resource.js';
import type { Transaction } from './transaction.js';

/**
 * Does all that may still fail before a commit, and marks the boundary finished. Throws the reason when it has to roll
 * back instead. If `canWait` is false it never yields, and anything that would need to is such a reason.
 */
export function* prepare(boundary: Boundary, canWait: boolean): Steps {
  const { transaction, beforeHooks } = boundary;
  // A flush can register hooks, and a hook can change entities, so go on until both are done.
  while (!boundary.finished || transaction.abortion) {
    boundary.assertSound();
    const hook = boundary.outer ? undefined : beforeHooks.shift();
    if (hook) {
      const result = hook();
      if (isThenable(result) && !canWait) throw notAsync(boundary.name, 'an async beforeCommit hook', result);
      yield settle(result);
    } else if (transaction.turns.idle && !hasWork(transaction, canWait)) {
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

function hasWork({ buffers, resources }: Transaction, canWait: boolean): boolean {
  // Finding out whether a buffer is dirty costs as much as flushing it.
  return canWait ? buffers.length > 0 : resources.length > 0 || buffers.some((buffer) => buffer.isDirty());
}

async function flushAndSeal(boundary: Boundary): Promise<boolean> {
  boundary.assertSound();
  assertNoneHalfDone(boundary);
  await boundary.transaction.flush();
  if (!boundary.outer && boundary.beforeHooks.length > 0) return false;
  seal(boundary);
  return true;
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

export function notAsync(name: string, what: string, abandoned?: PromiseLike<unknown>): BeanwrightError {
  // The transaction is rolled back under it, so it may well fail; this error is the one to report.
  if (abandoned) Promise.resolve(abandoned).catch(() => {});
  return new BeanwrightError(
    'TX_NOT_ASYNC',
    `${name} returned no promise, but left ${what} to be waited for, and is rolled back. Declare it async.`,
  );
}

/** Ends a savepoint. If that fails, nothing can be said about the enclosing work any more, so it is doomed. */
export async function endSavepoint(savepoint: Boundary, keep: boolean): Promise<void> {
  const { transaction } = savepoint;
  const outer = savepoint.outer as Boundary;
  savepoint.finish();
  await transaction.turns.take(undefined, async () => {
    outer.inner = undefined;
    if (keep) outer.assertOpen(`the end of ${savepoint.name}`);
    if (outer.finished) return;
    try {
      for (const resource of transaction.resources) {
        await (keep ? resource.releaseSavepoint(savepoint) : resource.rollbackToSavepoint(savepoint));
      }
      if (!keep) for (const buffer of transaction.buffers) await buffer.restore(savepoint);
    } catch (cause) {
      outer.markDoomed({ reason: `${savepoint.label} could not be ended: ${messageOf(cause)}`, cause });
      if (keep) throw cause;
    }
    if (keep) outer.beforeHooks.push(...savepoint.beforeHooks);
    // What was rolled back stays so, whatever becomes of the transaction. Its hooks wait until the locks are free.
    const undone = savepoint.afterHooks
      .filter(({ on }) => on !== 'committed')
      .map(({ run }) => ({ on: 'either' as const, run }));
    outer.afterHooks.push(...(keep ? savepoint.afterHooks : undone));
  });
}

/** The outcome is settled by now, so a hook that fails is logged and must not look like a rollback. */
export function* runAfterHooks(transaction: Transaction, dropHooks: boolean, log: Logger): Steps {
  const outcome = transaction.outcome as Outcome;
  const hooks = dropHooks ? [] : transaction.root.afterHooks.filter(({ on }) => on === 'either' || on === outcome);
  for (const run of [
    ...transaction.completions.map((completion) => () => completion(outcome)),
    ...hooks.map((hook) => hook.run),
  ]) {
    try {
      yield settle(run());
    } catch (err) {
      log.error(
        { err, outcome },
        `a hook failed after ${transaction.root.label} had ended; its outcome stands: ${outcome}`,
      );
    }
  }
}
