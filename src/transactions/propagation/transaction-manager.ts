import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isPromise, isThenable } from '../../async/promises.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { rollsBack, type TransactionOptions } from '../options.js';
import { Transaction, type TransactionBoundary } from '../state/transaction.js';
import { notAsync, noTransaction } from '../transaction-errors.js';
import { BoundaryOwner, type TransactionRuntime } from './boundary-owner.js';
import { Call, type ManualTransaction, type Result } from './call.js';
import { Deadline } from './deadline.js';
import { assertCanJoin } from './joining.js';
import { Retries } from './retry.js';
import { openSavepoint } from './savepoint.js';

/** One call to be run under the transaction rules. */
export interface Demarcation {
  readonly name: string;
  readonly options: TransactionOptions;
  /** Whether the caller expects a promise, so that a refusal has to be a rejection. */
  readonly async: boolean;
  /** See `Transaction.allowsLateWork`. */
  readonly allowsLateWork?: boolean;
  /** Where a transaction begun through `UserTransaction` may stay open between calls. */
  readonly carryOver?: { open: ManualTransaction | undefined };
}

/** The one place that decides what each propagation mode does. It knows no SQL. */
export class TransactionManager implements TransactionRuntime {
  readonly injector: Injector;
  readonly calls = new ContextVariable<Call>();

  constructor(injector: Injector) {
    this.injector = injector;
  }

  /** The transaction or savepoint of the current call chain. It may have finished, in which case it refuses work. */
  get boundary(): TransactionBoundary | undefined {
    const boundary = this.calls.get()?.boundary;
    return boundary?.transaction.allowsLateWork && boundary.transaction.outcome === 'committed' ? undefined : boundary;
  }

  /** The current boundary, which must be open. */
  required(what: string): TransactionBoundary {
    const { boundary } = this;
    if (!boundary) throw noTransaction(what);
    boundary.assertOpen(what);
    return boundary;
  }

  /** The boundary of the nearest call in `transaction`, even if that is suspended. Failing that, its innermost one. */
  boundaryIn(transaction: Transaction): TransactionBoundary {
    for (let call = this.calls.get(); call; call = call.caller) {
      if (call.boundary?.transaction === transaction) return call.boundary;
    }
    return transaction.innermost;
  }

  execute(demarcation: Demarcation, body: () => unknown): unknown {
    try {
      return this.#propagate(demarcation, body);
    } catch (error) {
      if (demarcation.async) return Promise.reject(error as Error);
      throw error;
    }
  }

  /** Starts a transaction that the caller has to end through the result. */
  begin(
    { name, options, allowsLateWork = false }: Demarcation,
    caller: Call | undefined,
    retries?: Retries,
  ): BoundaryOwner {
    this.injector.assertAcceptsWork(`The transaction of ${name}`, caller?.running);
    const transaction = new Transaction(name, options);
    transaction.allowsLateWork = allowsLateWork;
    return new BoundaryOwner(this, transaction.root, options, caller, retries);
  }

  #propagate(demarcation: Demarcation, body: () => unknown): unknown {
    const { boundary } = this;
    const { name, options } = demarcation;
    switch (options.propagation ?? 'REQUIRED') {
      case 'REQUIRED':
        return boundary ? this.#join(demarcation, boundary, body) : this.#start(demarcation, body);
      case 'REQUIRES_NEW':
        return this.#start(demarcation, body);
      case 'NESTED':
        return boundary ? this.#nest(demarcation, boundary, body) : this.#start(demarcation, body);
      case 'SUPPORTS':
        return boundary
          ? this.#join(demarcation, boundary, body)
          : this.#runWithoutTransaction(demarcation, body, false);
      case 'NOT_SUPPORTED':
        return this.#runWithoutTransaction(demarcation, body, true);
      case 'MANDATORY':
        if (!boundary) throw noTransaction(`${name}, which is MANDATORY,`);
        return this.#join(demarcation, boundary, body);
      case 'NEVER':
        if (!boundary || boundary.finished) return this.#runWithoutTransaction(demarcation, body, true);
        throw new BeanwrightError(
          'TX_NOT_ALLOWED',
          `${name} is NEVER, but was called inside ${boundary.label}. Call it outside, or make it NOT_SUPPORTED.`,
        );
    }
  }

  #start(demarcation: Demarcation, body: () => unknown): unknown {
    const caller = this.calls.get();
    const retries = demarcation.options.retry ? new Retries(demarcation.options.retry) : undefined;
    const attempt = (): unknown => this.#runAsOwner(this.begin(demarcation, caller, retries), caller, body);
    const first = attempt();
    return retries && isThenable(first) ? retries.repeat(first, attempt) : first;
  }

  #join({ name, options }: Demarcation, boundary: TransactionBoundary, body: () => unknown): unknown {
    assertCanJoin(boundary, name, options);
    const call = new Call(name, this.calls.get(), boundary, false);
    const deadline = Deadline.of(options, boundary.transaction, name);
    boundary.joined.add(call);
    return andFinally(
      () => this.#run(call, body),
      (failed, error) => {
        deadline?.check();
        deadline?.clear();
        this.leave(call, boundary);
        if (failed && rollsBack(options, error))
          boundary.markRollbackOnly({ reason: `${name} failed: ${messageOf(error)}`, cause: error });
        // Resolving would tell the caller that all of this call's work has been done.
        if (!failed && call.used !== 'no') boundary.assertOpen(`the end of ${name}`);
      },
    );
  }

  #nest({ name, options, async }: Demarcation, outer: TransactionBoundary, body: () => unknown): unknown {
    assertCanJoin(outer, name, options);
    const { transaction } = outer;
    const caller = this.calls.get();
    const open = (): BoundaryOwner => new BoundaryOwner(this, openSavepoint(outer, name), options, caller);
    const free = transaction.mutex.idle && !outer.inner;
    // Looking for changes costs as much as a flush. So only do it for a method that may be synchronous, and cannot
    // wait.
    if (free && (async ? transaction.buffers.length === 0 : !transaction.dirty))
      return this.#runAsOwner(open(), caller, body);
    // Flush the caller's changes first. Flushed inside the savepoint, they would be lost if it rolled back.
    const opened = transaction.mutex.run(outer, () => transaction.flushThen(open));
    const lateBody = (): unknown => {
      const result = body();
      if (!async && !isThenable(result)) throw notAsync(name, 'the opening of its savepoint');
      return result;
    };
    return opened.then((owner) => this.#runAsOwner(owner, caller, lateBody));
  }

  #runAsOwner(owner: BoundaryOwner, caller: Call | undefined, body: () => unknown): unknown {
    const { boundary } = owner;
    const call = new Call(boundary.name, caller, boundary, true);
    // To the enclosing transaction, a savepoint's owner is one more call that has joined.
    boundary.outer?.joined.add(call);
    const leave = (): void => this.leave(call, boundary.outer);
    let result: Result;
    try {
      const value = this.injector.tracer.under(boundary.span, () => this.#run(call, body));
      if (isPromise(value)) return owner.endAfter(value, leave);
      result = { failed: false, value };
    } catch (error) {
      result = { failed: true, error };
    }
    return andFinally(() => owner.endNow(result), leave);
  }

  #runWithoutTransaction({ name, carryOver }: Demarcation, body: () => unknown, mayBegin: boolean): unknown {
    const { inFlight } = this.injector;
    const caller = this.calls.get();
    this.injector.assertAcceptsWork(name, caller?.running);
    const call = new Call(name, caller, undefined, false);
    if (mayBegin) call.onBegin = [];
    call.adopt(carryOver?.open);
    inFlight.add(call);
    const leave = (failed: boolean, cause?: unknown): void => {
      this.leave(call, undefined);
      if (carryOver) carryOver.open = call.manual;
      else if (call.manual) rollBackLeftOpen(call.manual, failed, cause);
    };
    const run = (): unknown => {
      const result = this.#run(call, body);
      if (!mayBegin || !isPromise(result)) return result;
      // A commit that the method forgot to await still decides what its caller is told.
      return result.then((value: unknown) => call.ending?.then(() => value) ?? value);
    };
    return andFinally(run, leave);
  }

  /**
   * Runs `body` with `call` current. A lazy thenable, such as a query builder, only runs when its `then` is called, so
   * that is done here too, or it would run outside the transaction.
   */
  #run(call: Call, body: () => unknown): unknown {
    return this.calls.run(call, () => {
      const result = body();
      return isThenable(result) && !isPromise(result)
        ? new Promise((resolve, reject) => void result.then(resolve, reject))
        : result;
    });
  }

  /** Ends a call, which may have outlived the boundary that it joined. */
  leave(call: Call, joined: TransactionBoundary | undefined): void {
    call.end();
    if (joined) joined.joined.delete(call);
    if (!joined || joined.finished) this.injector.inFlight.remove(call);
  }
}

/** Rolls back a transaction that a method began and did not end. The method's own error, if any, comes first. */
function rollBackLeftOpen(owner: ManualTransaction, failed: boolean, cause: unknown): void {
  const error = failed
    ? cause
    : new BeanwrightError(
        'TX_LEFT_OPEN',
        `${owner.boundary.name} returned with its transaction open, which is rolled back. Await commit() or rollback().`,
      );
  owner.endNow({ failed: true, error });
}
