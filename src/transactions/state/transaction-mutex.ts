import { clearTimeout, setTimeout } from 'node:timers';
import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, rejecting } from '../../async/promises.js';
import { overlap } from '../transaction-errors.js';

/** One acquisition of a mutex. `outer` is the one that the call chain already had, of another mutex. */
interface Hold {
  outer: Hold | undefined;
}

/** What the mutex needs to know of the transaction or savepoint that a piece of work belongs to. */
interface WorkBoundary {
  readonly name: string;
  readonly finished: boolean;
  /** The savepoint that is open inside it. */
  readonly inner: { readonly name: string } | undefined;
}

interface Waiter {
  /** The boundary that the work belongs to. The work may not start while a savepoint is open inside it. */
  readonly boundary: WorkBoundary | undefined;
  start(hold: Hold): void;
  fail(error: unknown): void;
}

/** Work that waits this long for an idle savepoint fails with `TX_OVERLAP`: the savepoint may be awaiting that work. */
const stallLimitMs = 30_000;

const held = new ContextVariable<Hold>();

/**
 * Lets the parallel branches of one transaction use the database one at a time. It is re-entrant. Work from outside an
 * open savepoint waits until that has ended, or else a rollback to the savepoint would undo that work too.
 */
export class TransactionMutex {
  #current: Hold | undefined = undefined;
  #waiting: Waiter[] = [];
  #stallTimer: NodeJS.Timeout | undefined = undefined;

  get idle(): boolean {
    return !this.#current && this.#waiting.length === 0;
  }

  /** Whether the current call chain holds the mutex. */
  get isHeld(): boolean {
    for (let hold = this.#current && held.get(); hold; hold = hold.outer) if (hold === this.#current) return true;
    return false;
  }

  run<R>(boundary: WorkBoundary | undefined, work: () => Promise<R>): Promise<R> {
    if (this.isHeld) return rejecting(work);
    if (!this.#current && !boundary?.inner) return this.#runAndRelease(this.#acquire({ outer: undefined }), work);
    return new Promise<Hold>((start, fail) => {
      this.#waiting.push({ boundary, start, fail });
      this.advance();
    }).then((hold) => this.#runAndRelease(hold, work));
  }

  /** Starts the first waiter that may start. */
  advance(): void {
    if (this.#current || this.#waiting.length === 0) return;
    const next = this.#waiting.findIndex(({ boundary }) => !boundary?.inner || boundary.finished);
    if (next >= 0) this.#waiting.splice(next, 1)[0]?.start(this.#acquire({ outer: undefined }));
    else this.#stallTimer ??= setTimeout(() => this.#failWaiters(), stallLimitMs);
  }

  #runAndRelease<R>(hold: Hold, work: () => Promise<R>): Promise<R> {
    hold.outer = held.get();
    const end = (): void => {
      hold.outer = this.#current = undefined;
      this.advance();
    };
    return andFinally(() => held.run(hold, () => rejecting(work)), end) as Promise<R>;
  }

  #acquire(hold: Hold): Hold {
    if (this.#stallTimer) clearTimeout(this.#stallTimer);
    this.#stallTimer = undefined;
    return (this.#current = hold);
  }

  #failWaiters(): void {
    this.#stallTimer = undefined;
    for (const waiter of this.#waiting.splice(0))
      waiter.fail(overlap(waiter.boundary as WorkBoundary, `has waited ${stallLimitMs} ms for`));
  }
}
