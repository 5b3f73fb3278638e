import { clearInterval, nextTick, setInterval } from '../../async/real-timers.js';
import type { Steps } from '../../async/steps.js';
import type { Logger } from '../../container/logger.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { TransactionOptions } from '../options.js';
import { Boundary } from './boundary.js';
import type { ChangeBuffer, RollbackCause, Outcome, TransactionResource } from './resource.js';
import { TransactionMutex } from './transaction-mutex.js';

const mostFlushes = 100;

/** How long a COMMIT may go on after an abort. To stop it at once would put many a sound commit in doubt. */
const commitGraceMs = 5000;

/** A transaction or one of its savepoints. */
export type TransactionBoundary = Boundary<Transaction>;

/** One real transaction, and what takes part in it. It costs no connection until a resource is enlisted. */
export class Transaction {
  readonly root: TransactionBoundary;
  readonly options: TransactionOptions;
  readonly mutex = new TransactionMutex();
  readonly resources: TransactionResource[] = [];
  readonly buffers: ChangeBuffer[] = [];
  /** Run when the outcome is known, before the application's hooks, and also when those are dropped for a retry. */
  readonly completions: ((outcome: Outcome) => unknown)[] = [];
  /** Why it was stopped from outside: a timeout, a signal, or the container closing. */
  abortReason: BeanwrightError | undefined = undefined;
  /** Tells the owner that it was aborted, so that the owner need not wait for its body or a hook. */
  onAbort: ((reason: BeanwrightError) => void) | undefined = undefined;
  /** Whether work that starts after the commit runs with no transaction, rather than failing with `TX_FINISHED`. */
  allowsLateWork = false;
  outcome: Outcome | undefined = undefined;
  /** Goes up with each write that a call makes, in memory or in SQL. */
  writes = 0;
  #attachments: Map<object, unknown> | undefined = undefined;
  #rollback: Promise<unknown> | undefined = undefined;
  #lateCommit: NodeJS.Timeout | undefined = undefined;

  constructor(name: string, options: TransactionOptions) {
    this.root = new Boundary<Transaction>(this, undefined, name);
    this.options = options;
  }

  get failure(): RollbackCause | undefined {
    for (const { failure } of this.resources) if (failure) return failure;
    return undefined;
  }

  /** Whether changes are waiting for a flush. Finding out costs as much as one. */
  get dirty(): boolean {
    return this.buffers.some((buffer) => buffer.isDirty());
  }

  get innermost(): TransactionBoundary {
    let boundary = this.root;
    while (boundary.inner) boundary = boundary.inner;
    return boundary;
  }

  /** What `owner` keeps for the length of this transaction. */
  attached<T>(owner: object): T | undefined {
    return this.#attachments?.get(owner) as T | undefined;
  }

  attach<T>(owner: object, value: T): T {
    (this.#attachments ??= new Map()).set(owner, value);
    return value;
  }

  /** The caller must hold the mutex. */
  async flush(): Promise<void> {
    for (const buffer of this.buffers) await buffer.flush();
  }

  /**
   * Flushes until no change is waiting, and calls `next` in the same tick. One flush may not do: a parallel branch, or
   * a hook of another buffer, can change a buffer that is already flushed. The caller must hold the mutex.
   */
  async flushThen<R>(next: () => R): Promise<R> {
    for (let round = 0; round < mostFlushes; round++) {
      const { writes } = this;
      for (const buffer of this.buffers) await buffer.flush();
      const mayHaveMissed = writes !== this.writes || (round === 0 && this.buffers.length > 1);
      if (!mayHaveMissed || !this.dirty) return next();
    }
    throw this.root.rolledBack({
      reason: `its entities still change after ${mostFlushes} flushes. Look for a loop or a hook that keeps adding some.`,
    });
  }

  /** Like `flushThen`, and tells `next` if there was nothing to flush, which spares it a second look at every entity. */
  async flushIfDirtyThen<R>(next: (clean: boolean) => R): Promise<R> {
    // A branch that has just had its answer gets to make its edits first.
    if (this.buffers.length > 0) await new Promise(nextTick);
    return this.dirty ? this.flushThen(() => next(false)) : next(true);
  }

  isTransient(error: unknown): boolean {
    return this.resources.some(
      (resource) => resource.isTransient(error) || resource.isTransient(resource.failure?.cause),
    );
  }

  /** Rolls back now, whatever the body is doing. Once the commit has begun, it only limits the wait for that. */
  async abort(reason: BeanwrightError): Promise<void> {
    if (this.abortReason || this.outcome) return;
    if (this.root.finished) {
      const interrupt = (): void => this.resources.forEach((resource) => resource.interrupt(reason));
      this.#lateCommit ??= setInterval(interrupt, commitGraceMs).unref();
      return;
    }
    this.abortReason = reason;
    this.root.finish();
    const rollback = this.#rollBackResources(true);
    this.onAbort?.(reason);
    await rollback;
  }

  *commit(log: Logger): Steps {
    try {
      const [first, ...readers] =
        this.resources.length > 1 ? ((yield this.#writerFirst()) as TransactionResource[]) : this.resources;
      // The first commit decides. A reader may have done what no check can see, such as a NOTIFY, so it comes after.
      if (first) yield first.commit();
      if (readers.length > 0) yield Promise.all(readers.map((reader) => this.#commitReader(reader, log)));
      this.#end('committed');
    } catch (error) {
      yield this.#rollBackResources(false);
      this.#end(error instanceof BeanwrightError && error.code === 'TX_OUTCOME_UNKNOWN' ? 'unknown' : 'rolled back');
      throw this.buffers[0]?.translate(error) ?? error;
    }
  }

  *rollBack(): Steps {
    this.root.finish();
    if (this.resources.length > 0) yield this.#rollBackResources(false);
    this.#end('rolled back');
  }

  /** Lets go of everything, as a leftover timer may keep the transaction itself alive. */
  clear(): void {
    this.#attachments = this.onAbort = undefined;
    const { resources, buffers, completions, root } = this;
    for (const list of [resources, buffers, completions, root.beforeHooks, root.afterHooks])
      while (list.length > 0) list.pop();
  }

  #rollBackResources(interrupt: boolean): Promise<unknown> {
    return (this.#rollback ??= Promise.all(this.resources.map((resource) => resource.rollback(interrupt))));
  }

  #end(outcome: Outcome): void {
    this.outcome = outcome;
    if (this.#lateCommit) clearInterval(this.#lateCommit);
    for (const buffer of this.buffers) buffer.end(outcome);
  }

  async #writerFirst(): Promise<TransactionResource[]> {
    const wrote = await Promise.all(this.resources.map((resource) => resource.hasWritten()));
    const writers = this.resources.filter((_, index) => wrote[index]);
    if (writers.length < 2) return [...writers, ...this.resources.filter((_, index) => !wrote[index])];
    throw new BeanwrightError(
      'TX_MULTIPLE_WRITERS',
      `${this.root.label} is rolled back, because it wrote to ${writers.map(({ name }) => name).join(' and ')}, which cannot ` +
        'commit as one. Write to one of them in a REQUIRES_NEW call or an afterCommit hook.',
    );
  }

  async #commitReader(reader: TransactionResource, log: Logger): Promise<void> {
    try {
      await reader.commit();
    } catch (err) {
      await reader.rollback(false);
      log.error({ err }, `${this.root.label} has committed, but not on ${reader.name}, where it wrote no row`);
    }
  }
}
