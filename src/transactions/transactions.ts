import { aFunction, checkValue } from '../errors/check-options.js';
import { checkTransactionOptions, type TransactionOptions } from './options.js';
import { Call } from './propagation/call.js';
import type { TransactionManager } from './propagation/transaction-manager.js';
import type { AfterHook, Hook } from './state/hooks.js';

/**
 * The built-in bean for working with the current transaction, and for starting one without a decorator.
 *
 * @example
 * await transactions.run(async () => {
 *   await orders.place(order);
 *   transactions.afterCommit(() => mailer.confirm(order));
 * });
 */
export abstract class Transactions {
  /** Runs `fn` as a `@Transactional` method with these options would run. */
  abstract run<R>(fn: () => R): Promise<Awaited<R>>;
  abstract run<R>(options: TransactionOptions, fn: () => R): Promise<Awaited<R>>;

  /** Whether the caller is in a transaction that has not finished. */
  abstract readonly active: boolean;

  /**
   * Has the innermost transaction or savepoint roll back. If the caller owns it, the caller still returns its value;
   * otherwise the owner rejects with `TX_ROLLED_BACK`.
   */
  abstract setRollbackOnly(): void;

  /** Runs `fn` inside the transaction, just before it commits. An error rolls it back. */
  abstract beforeCommit(fn: () => unknown): void;

  /** Runs `fn` once the outermost transaction has committed, before its caller resumes. An error is logged. */
  abstract afterCommit(fn: () => unknown): void;

  /** Runs `fn` once the outermost transaction has ended, if the caller's work was rolled back. An error is logged. */
  abstract afterRollback(fn: () => unknown): void;

  /** Runs `fn` outside the current transaction, which it may outlive. There is no need to await it: a failure is logged. */
  abstract detach<R>(fn: () => R): Promise<Awaited<R>>;
}

/** Implements `Transactions` on the current call of the `TransactionManager`. */
export class CurrentTransactions extends Transactions {
  readonly #manager: TransactionManager;

  constructor(manager: TransactionManager) {
    super();
    this.#manager = manager;
  }

  async run<R>(first: TransactionOptions | (() => R), second?: () => R): Promise<Awaited<R>> {
    const [options, fn] = typeof first === 'function' ? [{}, first] : [first ?? {}, second as () => R];
    checkTransactionOptions('Transactions.run()', options);
    checkValue('the work given to Transactions.run()', fn, aFunction);
    const demarcation = { name: fn.name || 'Transactions.run', options, async: true };
    return this.#manager.injector.ambient.around(() =>
      this.#manager.execute(demarcation, async () => fn()),
    ) as Awaited<R>;
  }

  get active(): boolean {
    return this.#manager.boundary?.finished === false;
  }

  setRollbackOnly(): void {
    const boundary = this.#manager.required('setRollbackOnly()');
    const { name, isOwner } = this.#manager.calls.get() as Call;
    if (isOwner && !boundary.ending) boundary.rollbackRequested = true;
    else boundary.markRollbackOnly({ reason: `${name} called setRollbackOnly().` });
  }

  beforeCommit(fn: Hook): void {
    checkValue('the hook given to beforeCommit()', fn, aFunction);
    this.#manager.required('beforeCommit()').beforeHooks.push(fn);
  }

  afterCommit(fn: Hook): void {
    this.#after('afterCommit()', { on: 'committed', run: fn });
  }

  afterRollback(fn: Hook): void {
    this.#after('afterRollback()', { on: 'rolled back', run: fn });
  }

  detach<R>(fn: () => R): Promise<Awaited<R>> {
    checkValue('the work given to detach()', fn, aFunction);
    const { calls, injector } = this.#manager;
    const caller = calls.get();
    const work = { name: `the work detached by ${caller?.name ?? 'a caller with no transaction'}`, background: true };
    injector.assertAcceptsWork(work.name, caller?.running);
    injector.inFlight.add(work);
    // It has no caller: nobody is taken to be waiting for it.
    const call = new Call(work.name, undefined, undefined, false);
    const done = calls
      .run(call, async () => fn())
      .finally(() => {
        call.end();
        injector.inFlight.remove(work);
      });
    done.catch((err: unknown) => injector.log.error({ err }, `${work.name} failed`));
    return done as Promise<Awaited<R>>;
  }

  #after(what: string, hook: AfterHook): void {
    checkValue(`the hook given to ${what}`, hook.run, aFunction);
    this.#manager.required(what).afterHooks.push(hook);
  }
}
