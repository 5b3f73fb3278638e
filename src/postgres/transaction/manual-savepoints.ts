import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Call } from '../../transactions/propagation/call.js';
import { hooksAfterRollback } from '../../transactions/state/hooks.js';
import type { JoinedCall } from '../../transactions/state/joined-calls.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';

interface Mark {
  readonly boundary: TransactionBoundary;
  /** How many hooks the boundary had. */
  readonly beforeHooks: number;
  readonly afterHooks: number;
  /** The calls that were running in parallel branches, and one of them that has written since. */
  readonly parallelCalls: ReadonlySet<JoinedCall>;
  parallelWriter: Call | undefined;
}

/** Keeps a transaction in step with the savepoints that the application, or its query builder, makes in SQL. */
export class ManualSavepoints {
  readonly #marks = new Map<string, Mark>();

  static of(transaction: Transaction): ManualSavepoints {
    return ManualSavepoints.in(transaction) ?? transaction.attach(ManualSavepoints, new ManualSavepoints());
  }

  static in(transaction: Transaction): ManualSavepoints | undefined {
    return transaction.attached(ManualSavepoints);
  }

  opened(name: string, boundary: TransactionBoundary, call: Call | undefined): void {
    const { transaction, beforeHooks, afterHooks } = boundary;
    const parallelCalls = new Set(transaction.root.unfinishedCalls());
    for (const own of call?.chain() ?? []) parallelCalls.delete(own);
    const mark = {
      boundary,
      beforeHooks: beforeHooks.length,
      afterHooks: afterHooks.length,
      parallelCalls,
      parallelWriter: undefined,
    };
    this.#marks.set(name, mark);
    for (const buffer of transaction.buffers) buffer.mark(mark, false);
  }

  noteWrite(call: Call): void {
    const chain = [...call.chain()];
    for (const mark of this.#marks.values()) mark.parallelWriter ??= chain.find((each) => mark.parallelCalls.has(each));
  }

  async rolledBackTo(name: string, boundary: TransactionBoundary): Promise<void> {
    const mark = this.#marks.get(name);
    if (mark?.parallelWriter) {
      const reason = `a rollback to the savepoint ${name} has undone the work of ${mark.parallelWriter.name}, which ran beside it`;
      const cause = new BeanwrightError('TX_OVERLAP', `${reason}. Await one before the other, or use NESTED calls.`);
      boundary.markRollbackOnly({ reason: `${reason}.`, cause });
      throw cause;
    }
    if (mark?.boundary === boundary) {
      boundary.beforeHooks.splice(mark.beforeHooks);
      boundary.afterHooks.push(...hooksAfterRollback(boundary.afterHooks.splice(mark.afterHooks)));
    }
    for (const buffer of boundary.transaction.buffers) await buffer.restore(mark ?? {});
  }
}
