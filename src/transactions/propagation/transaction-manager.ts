import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isLazy, isPending, isPromise } from '../../async/promises.js';
import { warnOfBareCall } from '../../beans/interceptors/bare-call.js';
import type { Invocation } from '../../beans/interceptors/invocation.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { rollsBack, type TransactionOptions } from '../options.js';
import { Transaction, type TransactionBoundary } from '../state/transaction.js';
import { notAsync, noTransaction } from '../transaction-errors.js';
import { BoundaryOwner, type TransactionRuntime } from './boundary-owner.js';
import { Call, type ManualTransaction, type Result } from './call.js';
import { Deadline } from './deadline.js';
import { HeldQuery } from './held-query.js';
import { assertCanJoin } from './joining.js';
import { explainLateWrite, lateWrite, refuseLateWrites } from './late-writes.js';
import { Retries } from './retry.js';
import { composable, composableWithRetries } from './returned-query.js';
import { openSavepoint } from './savepoint.js';
import { assertNotAborted, eitherSignal } from './signals.js';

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
  readonly calls: ContextVariable<Call>;
  /** Each runs around every transactional method, inside its transaction. Extended contexts join here. */
  readonly aroundMethods: ((invocation: Invocation, proceed: () => unknown) => unknown)[] = [];

  constructor(injector: Injector) {
    this.injector = injector;
    this.calls = new ContextVariable(injector);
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

  /**
   * A data source calls this before each statement that it sends with no transaction. If there is a result, the
   * statement has to be sent read-only, and the result makes the error for a write that the server refuses.
   */
  beforeAutocommit(): ((cause: unknown) => BeanwrightError) | undefined {
    warnOfBareCall(this.injector.log);
    const name = this.calls.get()?.returnedBy;
    return name === undefined ? undefined : (cause) => lateWrite(name, cause);
  }

  execute(demarcation: Demarcation, body: () => unknown): unknown {
    try {
      return this.#propagate(demarcation, body);
    } catch (error) {
      if (demarcation.async) return Promise.reject(error as Error);
      throw error;
    }
  }

  /** The rest of an intercepted call, with `aroundMethods` around it. */
  bodyOf(invocation: Invocation): () => unknown {
    let body = (): unknown => invocation.proceed();
    for (const around of this.aroundMethods) body = around.bind(undefined, invocation, body);
    return body;
  }

  /** Starts a transaction that the caller has to end through the result. */
  begin(
    { name, options, allowsLateWork = false }: Demarcation,
    caller: Call | undefined,
    retries?: Retries,
  ): BoundaryOwner {
    this.injector.assertAcceptsWork(`The transaction of ${name}`, caller?.running);
    if (caller?.signal && options.propagation !== 'REQUIRES_NEW')
      options = { ...options, signal: eitherSignal(caller.signal, options.signal) };
    assertNotAborted(name, options.signal);
    const transaction = new Transaction(name, options);
    transaction.allowsLateWork = allowsLateWork;
    return new BoundaryOwner(this, transaction.root, options, caller, retries);
  }

  #propagate(demarcation: Demarcation, body: () => unknown): unknown {
    const { boundary } = this;
    const { name, options } = demarcation;
    assertNotAborted(name, options.signal);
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
    const { options } = demarcation;
    if (caller?.returnedBy && options.propagation !== 'REQUIRES_NEW' && !options.readOnly) {
      const reading = { ...demarcation, options: { ...options, readOnly: true } };
      return explainLateWrite(caller.returnedBy, this.#start(reading, body));
    }
    const retries = options.retry ? new Retries(options.retry) : undefined;
    const attempt = (work: () => unknown): unknown =>
      this.#runAsOwner(this.begin(demarcation, caller, retries), caller, work);
    const first = attempt(body);
    if (!retries) return this.#resultFor(demarcation, first);
    const awaited = async (): Promise<unknown> => body();
    if (first instanceof HeldQuery)
      return composableWithRetries(first, this.#callAgain(demarcation), { retries, attempt, body: awaited });
    return isPromise(first) ? retries.repeat(first, () => attempt(awaited)) : first;
  }

  #join(demarcation: Demarcation, boundary: TransactionBoundary, body: () => unknown): unknown {
    const { name, options } = demarcation;
    assertCanJoin(boundary, name, options);
    const call = new Call(name, this.calls.get(), boundary, false);
    const deadline = Deadline.of(options, boundary.transaction, name);
    boundary.joined.add(call);
    const result = andFinally(
      () => this.#run(call, body),
      (failed, error, value) => {
        deadline?.check();
        deadline?.clear();
        this.leave(call, boundary);
        if (failed && rollsBack(options, error))
          boundary.markRollbackOnly({ reason: `${name} failed: ${messageOf(error)}`, cause: error });
        // Resolving would tell the caller that all of this call's work has been done.
        if (!failed && call.used !== 'no') boundary.assertOpen(`the end of ${name}`);
        if (options.propagation !== 'SUPPORTS') refuseLateWrites(this.calls, name, value);
      },
    );
    return this.#resultFor(demarcation, result);
  }

  #nest(demarcation: Demarcation, outer: TransactionBoundary, body: () => unknown): unknown {
    const { name, options, async } = demarcation;
    assertCanJoin(outer, name, options);
    const { transaction } = outer;
    const caller = this.calls.get();
    const open = (clean: boolean): BoundaryOwner =>
      new BoundaryOwner(this, openSavepoint(outer, name, clean), options, caller);
    const free = transaction.mutex.idle && !outer.inner;
    // Looking for changes costs as much as a flush. So only do it for a method that may be synchronous, and cannot
    // wait.
    if (free && (async ? transaction.buffers.length === 0 : !transaction.dirty))
      return this.#resultFor(demarcation, this.#runAsOwner(open(true), caller, body));
    // Flush the caller's changes first. Flushed inside the savepoint, they would be lost if it rolled back.
    const opened = transaction.mutex.run(outer, () => transaction.flushIfDirtyThen(open));
    // The owner's own deadline only starts once the savepoint is open.
    const waiting = Deadline.of(options, transaction, name);
    if (waiting) opened.finally(() => waiting.clear()).catch(() => {});
    const lateBody = (): unknown => {
      const result = body();
      // The caller has been given a promise by now, so it can neither use a plain value nor compose a query builder.
      if (isLazy(result) || (!async && !isPending(result))) throw notAsync(name, 'the opening of its savepoint');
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
      // An idle savepoint is not held, since the work beside it would have to wait.
      if (isLazy(value) && (!boundary.outer || call.hasEffects)) return new HeldQuery(this, value, owner, call, leave);
      result = { failed: false, value };
    } catch (error) {
      result = { failed: true, error };
    }
    return andFinally(() => owner.endNow(result), leave);
  }

  #runWithoutTransaction(demarcation: Demarcation, body: () => unknown, mayBegin: boolean): unknown {
    const { name, carryOver } = demarcation;
    const { inFlight } = this.injector;
    const caller = this.calls.get();
    this.injector.assertAcceptsWork(name, caller?.running);
    const call = new Call(name, caller, undefined, false);
    if (mayBegin) call.onBegin = [];
    else call.returnedBy = caller?.returnedBy;
    call.signal = eitherSignal(caller?.signal, demarcation.options.signal);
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
    return this.#resultFor(demarcation, andFinally(run, leave));
  }

  /** Runs `body` with `call` current. The promise of a library becomes a native one. */
  #run(call: Call, body: () => unknown): unknown {
    const result = this.calls.run(call, body);
    return result instanceof Promise || !isPending(result) || isPromise(result) ? result : Promise.resolve(result);
  }

  #resultFor(demarcation: Demarcation, result: unknown): unknown {
    return result instanceof Promise ? result : composable(result, this.#callAgain(demarcation));
  }

  #callAgain(demarcation: Demarcation): (work: () => unknown) => unknown {
    return (work) => this.execute({ ...demarcation, async: true }, work);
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
