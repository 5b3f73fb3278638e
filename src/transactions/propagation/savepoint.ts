import { messageOf } from '../../errors/beanwright-error.js';
import { Boundary } from '../state/boundary.js';
import type { TransactionBoundary } from '../state/transaction.js';
import { overlap } from '../transaction-errors.js';

/**
 * Opens a savepoint in memory; SAVEPOINT is sent with its first statement. The caller must hold the transaction's
 * mutex, or have seen it idle, and have flushed. `clean` tells that it has just found no change waiting.
 */
export function openSavepoint(outer: TransactionBoundary, name: string, clean: boolean): TransactionBoundary {
  outer.assertOpen(name);
  // Calls made while the mutex is held, as from an entity hook, do not queue, so another savepoint may be open.
  if (outer.inner) throw overlap(outer, `called ${name} during`);
  const savepoint = (outer.inner = new Boundary(outer.transaction, outer, name));
  for (const buffer of outer.transaction.buffers) buffer.mark(savepoint, clean);
  return savepoint;
}

/** Releases or rolls back a savepoint. One in which nothing has happened ends at once, with no promise. */
export function endSavepoint(savepoint: TransactionBoundary, keep: boolean): Promise<void> | undefined {
  const { transaction } = savepoint;
  savepoint.finish();
  const unused = transaction.mutex.idle && !transaction.resources.some((resource) => resource.hasSavepoint(savepoint));
  if (!unused || (!keep && transaction.buffers.some((buffer) => buffer.changedSince(savepoint))))
    return transaction.mutex.run(undefined, () => send(savepoint, keep));
  close(savepoint, keep);
  return undefined;
}

/** Removes the savepoint from the enclosing boundary. False if that has finished, which ends the savepoint too. */
function close(savepoint: TransactionBoundary, keep: boolean): boolean {
  const outer = savepoint.outer as TransactionBoundary;
  if (keep) outer.assertOpen(`the end of ${savepoint.name}`);
  if (!outer.finished) outer.closeInner(keep);
  return !outer.finished;
}

/** Sends RELEASE or ROLLBACK TO. A failure leaves the enclosing work in doubt, so that is marked rollback-only. */
async function send(savepoint: TransactionBoundary, keep: boolean): Promise<void> {
  const { resources, buffers } = savepoint.transaction;
  if (!close(savepoint, keep)) return;
  try {
    for (const resource of resources) {
      await (keep ? resource.releaseSavepoint(savepoint) : resource.rollbackToSavepoint(savepoint));
    }
    if (!keep) for (const buffer of buffers) await buffer.restore(savepoint);
  } catch (cause) {
    savepoint.outer?.markRollbackOnly({ reason: `${savepoint.label} could not be ended: ${messageOf(cause)}`, cause });
    if (keep) throw cause;
  }
}
