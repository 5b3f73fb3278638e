import type { Span } from '../container/tracer.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { CallSet } from './call-set.js';
import type { Call } from './call.js';
import { undone, type AfterHook, type Hook } from './hooks.js';
import type { Doom } from './resource.js';
import type { Transaction } from './transaction.js';

/** A transaction or one of its savepoints: something that its owner commits or rolls back as a whole. */
export class Boundary {
  readonly transaction: Transaction;
  readonly outer: Boundary | undefined;
  /** The call that owns it. */
  readonly name: string;
  /** The joined calls that have not returned yet. */
  readonly joined = new CallSet();
  readonly beforeHooks: Hook[] = [];
  readonly afterHooks: AfterHook[] = [];
  /** The savepoint that is open directly inside it. */
  inner: Boundary | undefined = undefined;
  span: Span | undefined = undefined;
  /** Whether the owner itself asked for the rollback, and so needs no telling. */
  rollbackRequested = false;
  /** Whether the owner's body has ended, so that only hooks and leftover work can still act in it. */
  ending = false;
  #doom: Doom | undefined = undefined;
  #finished = false;

  constructor(transaction: Transaction, outer: Boundary | undefined, name: string) {
    this.transaction = transaction;
    this.outer = outer;
    this.name = name;
  }

  get finished(): boolean {
    return this.#finished || (this.outer?.finished ?? false);
  }

  get doom(): Doom | undefined {
    return this.#doom ?? this.transaction.failure;
  }

  get label(): string {
    return `the ${this.outer ? 'savepoint' : 'transaction'} of ${this.name}`;
  }

  /** The first reason is the one that is kept. */
  markDoomed(doom: Doom): void {
    this.#doom ??= doom;
  }

  /** From here on it refuses work. This comes before COMMIT or ROLLBACK is sent. */
  finish(): void {
    this.#finished = true;
    this.transaction.turns.advance();
  }

  assertOpen(what: string): void {
    if (this.finished) throw this.refusal(what);
  }

  refusal(what: string): BeanwrightError {
    const { abortion } = this.transaction;
    return new BeanwrightError(
      'TX_FINISHED',
      `${what} came after ${this.label} had ${abortion ? 'been aborted' : 'finished'}. ` +
        'Await the work inside the transaction, or start it with Transactions.detach(…).',
      abortion && { cause: abortion },
    );
  }

  /** Throws the reason why it cannot commit, if there is one. */
  assertSound(): void {
    if (this.transaction.abortion) throw this.transaction.abortion;
    this.assertOpen(`the end of ${this.name}`);
    const { doom } = this;
    if (doom) throw this.rolledBack(doom);
  }

  rolledBack({ reason, cause }: Doom): BeanwrightError {
    return new BeanwrightError(
      'TX_ROLLED_BACK',
      `${this.label} is rolled back, because ${reason}`,
      cause === undefined ? undefined : { cause },
    );
  }

  /** Takes over the hooks of the savepoint inside it, which is no longer open after this. */
  closeInner(kept: boolean): void {
    const { inner } = this;
    if (!inner) return;
    this.inner = undefined;
    inner.closeInner(false);
    if (kept) this.beforeHooks.push(...inner.beforeHooks);
    this.afterHooks.push(...(kept ? inner.afterHooks : undone(inner.afterHooks)));
  }

  /** The calls, here and in open savepoints, that are still running. */
  unfinishedCalls(): readonly Call[] {
    return this.inner ? [...this.joined.all, ...this.inner.unfinishedCalls()] : this.joined.all;
  }
}
