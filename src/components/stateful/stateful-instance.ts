import { withoutContext, type ContextVariable } from '../../async/context-variable.js';
import { andFinally } from '../../async/promises.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import { messageOf } from '../../errors/beanwright-error.js';
import type { Transaction } from '../../transactions/state/transaction.js';

/** The methods that a `@Stateful` bean may have to hear of the transactions it takes part in. */
export interface TransactionCallbacks {
  /** Before the bean's first method in a transaction. */
  afterBegin?(): unknown;
  /** Inside the transaction, before it commits; skipped on a rollback. */
  beforeCompletion?(): unknown;
  /** Fields are not rolled back, so this is the place to undo changes to them. */
  afterCompletion?(committed: boolean): unknown;
}

export const callbackNames = ['afterBegin', 'beforeCompletion', 'afterCompletion'];

/** Tracks one instance of a stateful bean: its running calls, its idle time, and the transaction it is enlisted in. */
export class StatefulInstance {
  idleTimeoutMs = -1;
  transaction: Transaction | undefined = undefined;
  /** Whether its `afterCompletion` is running. */
  completing = false;
  /** Why it no longer takes calls. */
  removed: string | undefined = undefined;
  #calls = 0;
  #timer: NodeJS.Timeout | undefined = undefined;
  readonly #bean: BeanHandle;
  readonly #callers: ContextVariable<readonly StatefulInstance[]>;

  /** `callers` holds the instances whose methods, hooks or callbacks the current call chain comes from. */
  constructor(bean: BeanHandle, callers: ContextVariable<readonly StatefulInstance[]>) {
    this.#bean = bean;
    this.#callers = callers;
  }

  /** Whether the current call chain comes from this instance. */
  get isCaller(): boolean {
    return this.#calls > 0 && (this.#callers.get()?.includes(this) ?? false);
  }

  /** Runs a method, hook or callback of the instance. */
  enter(fn: () => unknown): unknown {
    const others = this.#callers.get()?.filter((other) => other !== this && other.#calls > 0) ?? [];
    clearTimeout(this.#timer);
    this.#calls++;
    return andFinally(
      () => this.#callers.run([this, ...others], fn),
      () => {
        this.#calls--;
        this.#restartIdleTimer();
      },
    );
  }

  /** Enlists the instance in a transaction until that completes. Returns the result of `afterBegin`. */
  join(transaction: Transaction, callbacks: TransactionCallbacks): unknown {
    const callBack = (name: keyof TransactionCallbacks, call: () => unknown): unknown =>
      callbacks[name] && !this.removed
        ? andFinally(
            () => this.enter(call),
            (failed, error) => failed && this.#discard(name, error),
          )
        : undefined;
    this.transaction = transaction;
    if (callbacks.beforeCompletion)
      transaction.root.beforeHooks.push(() => callBack('beforeCompletion', () => callbacks.beforeCompletion?.()));
    const complete = (committed: boolean): unknown => {
      this.transaction = undefined;
      this.completing = true;
      return callBack('afterCompletion', () => callbacks.afterCompletion?.(committed));
    };
    transaction.completions.push(
      (outcome) => complete(outcome === 'committed'),
      () => this.#leave(),
    );
    return callBack('afterBegin', () => callbacks.afterBegin?.());
  }

  #leave(): Promise<void> | undefined {
    this.completing = false;
    this.#restartIdleTimer();
    return this.removed ? this.#bean.destroy() : undefined;
  }

  /**
   * Removes the instance after a failed callback, as its fields may no longer agree with the database. An application
   * bean stays, as nothing would replace it.
   */
  #discard(callback: string, error: unknown): void {
    if (this.#bean.scope !== 'application')
      this.removed ??= `was discarded when its ${callback} failed (${messageOf(error)})`;
  }

  #restartIdleTimer(): void {
    if (this.#calls > 0 || this.transaction || this.removed || this.idleTimeoutMs < 0) return;
    const expire = (): void => {
      this.removed = `was idle for over ${this.idleTimeoutMs} ms`;
      void this.#bean.destroy();
    };
    clearTimeout(this.#timer);
    this.#timer = withoutContext(() => setTimeout(expire, this.idleTimeoutMs).unref());
  }
}
