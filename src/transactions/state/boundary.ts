import type { Span } from '../../container/tracing/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { hooksAfterRollback, type AfterHook, type Hook } from './hooks.js';
import { JoinedCalls, type JoinedCall } from './joined-calls.js';
import type { RollbackCause } from './resource.js';

/** What a boundary needs from the transaction that it is a part of. */
export interface TransactionStatus {
  readonly failure: RollbackCause | undefined;
  readonly abortReason: BeanwrightError | undefined;
  readonly mutex: { advance(): void };
}

/** A transaction or one of its savepoints: something that its owner commits or rolls back as a whole. */
export class Boundary<T extends TransactionStatus> {
  readonly transaction: T;
  readonly outer: Boundary<T> | undefined;
  /** The call that owns it. */
  readonly name: string;
  /** The joined calls that have not returned yet. */
  readonly joined = new JoinedCalls();
  readonly beforeHooks: Hook[] = [];
  readonly afterHooks: AfterHook[] = [];
  /** The savepoint that is open directly inside it. */
  inner: Boundary<T> | undefined = undefined;
  span: Span | undefined = undefined;
  /** Whether the owner itself called `setRollbackOnly()`. It then returns normally, with no `TX_ROLLED_BACK`. */
  rollbackRequested = false;
  /** Whether the owner's body has ended, so that only hooks and work that was not awaited can still act in it. */
  ending = false;
  #rollbackCause: RollbackCause | undefined = undefined;
  #finished = false;

  constructor(transaction: T, outer: Boundary<T> | undefined, name: string) {
    this.transaction = transaction;
    this.outer = outer;
    this.name = name;
  }

  get finished(): boolean {
    return this.#finished;
  }

  get rollbackCause(): RollbackCause | undefined {
    return this.#rollbackCause ?? this.transaction.failure;
  }

  get label(): string {
    return `the ${this.outer ? 'savepoint' : 'transaction'} of ${this.name}`;
  }

  /** The first reason is the one that is kept. */
  markRollbackOnly(rollbackCause: RollbackCause): void {
    this.#rollbackCause ??= rollbackCause;
  }

  /** From here on it refuses work, as do the savepoints inside it. This comes before COMMIT or ROLLBACK is sent. */
  finish(): void {
    this.#finished = true;
    for (let { inner } = this; inner && !inner.#finished; inner = inner.inner) inner.#finished = true;
    this.transaction.mutex.advance();
  }

  assertOpen(what: string): void {
    if (this.finished) throw this.finishedError(what);
  }

  finishedError(what: string): BeanwrightError {
    const { abortReason } = this.transaction;
    return new BeanwrightError(
      'TX_FINISHED',
      `${what} came after ${this.label} had ${abortReason ? 'been aborted' : 'finished'}. ` +
        'Await the work inside the transaction, or start it with Transactions.detach(…).',
      abortReason && { cause: abortReason },
    );
  }

  /** Throws the reason why it cannot commit, if there is one. */
  assertCanCommit(): void {
    if (this.transaction.abortReason) throw this.transaction.abortReason;
    this.assertOpen(`the end of ${this.name}`);
    const { rollbackCause } = this;
    if (rollbackCause) throw this.rolledBack(rollbackCause);
  }

  rolledBack({ reason, cause }: RollbackCause): BeanwrightError {
    return new BeanwrightError(
      'TX_ROLLED_BACK',
      `${this.label} is rolled back, because ${reason}`,
      cause === undefined ? undefined : { cause },
    );
  }

  /** Takes over the hooks of the savepoints inside it, which are no longer open after this. Only the first can be kept. */
  closeInner(kept: boolean): void {
    for (let { inner } = this, keeps = kept; inner; keeps = false) {
      if (keeps) for (const hook of inner.beforeHooks) this.beforeHooks.push(hook);
      for (const hook of keeps ? inner.afterHooks : hooksAfterRollback(inner.afterHooks)) this.afterHooks.push(hook);
      const next: Boundary<T> | undefined = inner.inner;
      inner.inner = undefined;
      inner = next;
    }
    this.inner = undefined;
  }

  /** The calls, here and in open savepoints, that are still running. */
  unfinishedCalls(): readonly JoinedCall[] {
    if (!this.inner) return this.joined.all;
    const levels = [this.joined.all];
    for (let inner: Boundary<T> | undefined = this.inner; inner; inner = inner.inner) levels.push(inner.joined.all);
    return levels.flat();
  }
}
