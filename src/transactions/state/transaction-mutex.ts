import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, rejecting } from '../../async/promises.js';
import { Queue } from '../../async/queue.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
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
  /** Its place in the order of arrival. */
  readonly number: number;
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
  /** A queue for each boundary that has waiters, so that those which may not start are passed over in one step. */
  #waiting: Map<WorkBoundary | undefined, Queue<Waiter>> | undefined = undefined;
  #arrivals = 0;
  #stallTimer: NodeJS.Timeout | undefined = undefined;

  get idle(): boolean {
    return !this.#current && !this.#waiting?.size;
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
      const queue = (this.#waiting ??= new Map()).get(boundary) ?? new Queue<Waiter>();
      queue.push({ number: this.#arrivals++, start, fail });
      this.#waiting.set(boundary, queue);
      this.advance();
    }).then((hold) => this.#runAndRelease(hold, work));
  }

  /** Starts the first waiter that may start. None may while a savepoint is open inside its boundary. */
  advance(): void {
    if (this.#current || !this.#waiting?.size) return;
    let next: [WorkBoundary | undefined, Queue<Waiter>] | undefined;
    for (const [boundary, queue] of this.#waiting) {
      if (boundary?.inner && !boundary.finished) continue;
      if (!next || (queue.first as Waiter).number < (next[1].first as Waiter).number) next = [boundary, queue];
    }
    if (!next) {
      this.#stallTimer ??= setTimeout(() => this.#failWaiters(), stallLimitMs);
      return;
    }
    const [boundary, queue] = next;
    if (queue.length === 1) this.#waiting.delete(boundary);
    queue.shift()?.start(this.#acquire({ outer: undefined }));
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
    for (const [boundary, queue] of this.#waiting ?? []) {
      const error = overlap(boundary as WorkBoundary, `has waited ${stallLimitMs} ms for`);
      while (queue.length > 0) queue.shift()?.fail(error);
    }
    this.#waiting = undefined;
  }
}
