import type { ContextVariable } from '../../async/context-variable.js';
import { holdStream } from '../../async/producers.js';
import { runSteps, awaitIfPromise, type Steps } from '../../async/steps.js';
import type { Injector } from '../../container/creation/injector.js';
import type { Work } from '../../container/in-flight.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { rollsBack, type TransactionOptions } from '../options.js';
import type { Outcome } from '../state/resource.js';
import type { TransactionBoundary } from '../state/transaction.js';
import { Call, type ManualTransaction, type Result } from './call.js';
import { prepare, runAfterHooks } from './completion.js';
import { Deadline } from './deadline.js';
import { refuseLateWritesIn } from './late-writes.js';
import type { Retries } from './retry.js';
import { endSavepoint } from './savepoint.js';

export interface TransactionRuntime {
  readonly injector: Injector;
  readonly calls: ContextVariable<Call>;
}

/**
 * Ends a transaction or savepoint for the call that started it: decides between commit and rollback, carries that out
 * and, after a transaction, runs the hooks.
 */
export class BoundaryOwner implements Work, ManualTransaction {
  readonly boundary: TransactionBoundary;
  background = false;
  readonly #runtime: TransactionRuntime;
  readonly #options: TransactionOptions;
  readonly #caller: Call | undefined;
  readonly #retries: Retries | undefined;
  readonly #deadline: Deadline | undefined;

  constructor(
    runtime: TransactionRuntime,
    boundary: TransactionBoundary,
    options: TransactionOptions,
    caller: Call | undefined,
    retries?: Retries,
  ) {
    this.boundary = boundary;
    this.#runtime = runtime;
    this.#options = options;
    this.#caller = caller;
    this.#retries = retries;
    this.#deadline = Deadline.of(options, boundary.transaction, boundary.name);
    const { inFlight, tracer } = runtime.injector;
    if (!boundary.outer) inFlight.add(this);
    if (tracer.listens('transaction')) {
      const { propagation = 'REQUIRED', isolation, readOnly } = options;
      boundary.span = tracer.start('transaction', boundary.name, {
        savepoint: boundary.outer !== undefined,
        propagation,
        isolation,
        readOnly,
      });
    }
  }

  get name(): string {
    return this.boundary.label;
  }

  abort(): Promise<void> {
    const message = `${this.name} was still running when the container closed, and is rolled back. Let it finish first, or allow a longer graceMs.`;
    return this.boundary.transaction.abort(new BeanwrightError('CONTAINER_CLOSED', message));
  }

  /** Waits for the body and then ends the boundary. An aborted transaction ends at once, without waiting for it. */
  async endAfter(body: Promise<unknown>, done: () => void): Promise<unknown> {
    const { transaction, outer } = this.boundary;
    const result = await new Promise<Result>((resolve) => {
      if (!outer) transaction.onAbort = (error) => resolve({ failed: true, error });
      // The body itself may have aborted its signal.
      if (!outer && transaction.abortReason) resolve({ failed: true, error: transaction.abortReason });
      body.then(
        (value) => resolve({ failed: false, value }),
        (error: unknown) => resolve({ failed: true, error }),
      );
    });
    if (!result.failed) refuseLateWritesIn(this.#runtime.calls, this.boundary.name, result.value);
    const releaseStream = result.failed ? undefined : holdStream(result.value);
    const final = await this.#finish(result);
    releaseStream?.(!final.failed);
    done();
    return valueOf(final);
  }

  async end(result: Result): Promise<unknown> {
    return valueOf(await this.#finish(result));
  }

  /** Rolls back at the request of `UserTransaction`. It resolves even if the transaction was aborted before. */
  async rollBack(): Promise<void> {
    const call = this.#endingCall();
    await this.#runIn(call, this.#carryOut({ keep: false, result: { failed: false, value: undefined } }, call));
  }

  /**
   * Ends the boundary for a synchronous caller. The outcome is decided now; a ROLLBACK or async after-hooks may finish
   * in the background.
   */
  endNow(result: Result): unknown {
    if (!result.failed) refuseLateWritesIn(this.#runtime.calls, this.boundary.name, result.value);
    const call = this.#endingCall();
    const decision = this.#runIn(call, this.#decide(result, false)) as Decision;
    const rest = this.#runIn(call, this.#carryOut(decision, call));
    this.background = rest instanceof Promise;
    const { outer, transaction, name } = this.boundary;
    if (this.background && !decision.keep && transaction.buffers.length > 0) {
      // The caller carries on while its entities are being reloaded, which would overwrite its edits.
      outer?.markRollbackOnly({
        reason: `${name} returned no promise, so its savepoint could not be undone in time. Declare it async.`,
      });
    }
    return valueOf(decision.result);
  }

  #finish(result: Result): Result | Promise<Result> {
    const call = this.#endingCall();
    return this.#runIn(call, this.#decideAndCarryOut(result, call));
  }

  *#decideAndCarryOut(result: Result, call: Call): Steps<Result> {
    return yield* this.#carryOut(yield* this.#decide(result, true), call);
  }

  /**
   * The call in which hooks and flushes run. It is not the owner, so its `setRollbackOnly()` gives the caller an error.
   */
  #endingCall(): Call {
    return new Call(this.boundary.name, this.#caller, this.boundary, false);
  }

  #runIn<T>(call: Call, steps: Steps<T>): T | Promise<T> {
    const { calls, injector } = this.#runtime;
    return calls.run(call, () => injector.tracer.under(this.boundary.span, () => runSteps(steps)));
  }

  *#decide(result: Result, canWait: boolean): Steps<Decision> {
    const { boundary } = this;
    boundary.ending = true;
    this.#deadline?.check();
    const { abortReason } = boundary.transaction;
    if (abortReason) return { keep: false, result: { failed: true, error: abortReason } };
    if (boundary.rollbackRequested || (result.failed && rollsBack(this.#options, result.error)))
      return { keep: false, result };
    try {
      yield prepare(boundary, canWait, this.#deadline);
      return { keep: true, result };
    } catch (error) {
      return { keep: false, result: { failed: true, error: boundary.transaction.abortReason ?? error } };
    }
  }

  *#carryOut({ keep, result }: Decision, call: Call): Steps<Result> {
    const { boundary } = this;
    const { transaction, outer } = boundary;
    const { inFlight, tracer, log } = this.#runtime.injector;
    if (keep) for (const unfinished of boundary.unfinishedCalls()) inFlight.add(unfinished);
    let outcome: Outcome = keep ? 'committed' : 'rolled back';
    try {
      if (outer) yield awaitIfPromise(endSavepoint(boundary, keep));
      else yield keep ? transaction.commit(log) : transaction.rollBack();
    } catch (error) {
      result = { failed: true, error };
      // Whatever kept a savepoint from ending, its work must not commit now that its caller gets an error.
      outer?.markRollbackOnly({ reason: `${boundary.label} could not be ended: ${messageOf(error)}`, cause: error });
      outcome = outer ? 'rolled back' : (transaction.outcome as Outcome);
    }
    this.#deadline?.clear();
    const reason = outcome === 'committed' ? undefined : this.#rollbackReason();
    tracer.end(boundary.span, outcome, result.failed ? result.error : undefined, { reason });
    if (!outer) yield this.#afterCompletion(outcome, result);
    call.end();
    return result;
  }

  #rollbackReason(): string | undefined {
    const { rollbackRequested, name, rollbackCause } = this.boundary;
    return rollbackRequested ? `${name} called setRollbackOnly()` : rollbackCause?.reason;
  }

  /** What follows the end of a real transaction: the decision on a retry, and the hooks. */
  *#afterCompletion(outcome: Outcome, result: Result): Steps {
    const { boundary } = this;
    const { transaction } = boundary;
    const { inFlight, log } = this.#runtime.injector;
    boundary.closeInner(false);
    const mayRetry = result.failed && outcome === 'rolled back' && !transaction.abortReason;
    if (mayRetry && this.#retries?.recordFailure(transaction.isTransient(result.error))) boundary.afterHooks.length = 0;
    if (transaction.completions.length > 0 || boundary.afterHooks.length > 0) {
      // The hooks get a new `Call` with no transaction. Clearing the boundary of the existing one would let work that
      // was not awaited run outside the transaction, when it should fail with `TX_FINISHED`.
      const after = new Call(boundary.name, this.#caller, undefined, false);
      yield awaitIfPromise(this.#runIn(after, runAfterHooks(transaction, outcome, log)));
      after.end();
    }
    transaction.clear();
    inFlight.remove(this);
  }
}

function valueOf(result: Result): unknown {
  if (result.failed) throw result.error;
  return result.value;
}

interface Decision {
  /** Whether the boundary is ready to commit. */
  readonly keep: boolean;
  readonly result: Result;
}
