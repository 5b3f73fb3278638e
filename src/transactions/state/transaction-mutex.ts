import { clearTimeout, setTimeout } from 'node:timers';
import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, rejecting } from '../../async/promises.js';
import { overlap } from '../transaction-errors.js';

interface Hold {
  outer: Hold | undefined;
}

/** What the mutex needs to know of the transaction or savepoint that a piece of work belongs to. */
interface Gate {
  readonly name: string;
  readonly finished: boolean;
  /** The savepoint that is open inside it. */
  readonly inner: { readonly name: string } | undefined;
}

interface Waiter {
  /** It may not start while a savepoint is open inside this one. */
  readonly gate: Gate | undefined;
  start(hold: Hold): void;
  fail(error: unknown): void;
}

/** A savepoint that does nothing for this long, while work waits for it, may well be waiting for that work. */
const standstillMs = 30_000;

const held = new ContextVariable<Hold>();

/**
 * Lets the parallel branches of one transaction take turns. Work from outside an open savepoint waits until that has
 * ended, or else the savepoint's rollback would take the work with it.
 */
export class TransactionMutex {
  #current: Hold | undefined = undefined;
  #waiting: Waiter[] = [];
  #standstill: NodeJS.Timeout | undefined = undefined;

  get idle(): boolean {
    return !this.#current && this.#waiting.length === 0;
  }

  /** Whether the current call chain has the turn. */
  get isHeld(): boolean {
    for (let hold = this.#current && held.get(); hold; hold = hold.outer) if (hold === this.#current) return true;
    return false;
  }

  run<R>(gate: Gate | undefined, work: () => Promise<R>): Promise<R> {
    if (this.isHeld) return rejecting(work);
    if (!this.#current && !gate?.inner) return this.#use(this.#begin({ outer: undefined }), work);
    return new Promise<Hold>((start, fail) => {
      this.#waiting.push({ gate, start, fail });
      this.advance();
    }).then((hold) => this.#use(hold, work));
  }

  /** Starts the first waiter that may start. */
  advance(): void {
    if (this.#current || this.#waiting.length === 0) return;
    const next = this.#waiting.findIndex(({ gate }) => !gate?.inner || gate.finished);
    if (next >= 0) this.#waiting.splice(next, 1)[0]?.start(this.#begin({ outer: undefined }));
    else this.#standstill ??= setTimeout(() => this.#giveUp(), standstillMs);
  }

  #use<R>(hold: Hold, work: () => Promise<R>): Promise<R> {
    hold.outer = held.get();
    const end = (): void => {
      hold.outer = this.#current = undefined;
      this.advance();
    };
    return andFinally(() => held.run(hold, () => rejecting(work)), end) as Promise<R>;
  }

  #begin(hold: Hold): Hold {
    if (this.#standstill) clearTimeout(this.#standstill);
    this.#standstill = undefined;
    return (this.#current = hold);
  }

  #giveUp(): void {
    this.#standstill = undefined;
    for (const waiter of this.#waiting.splice(0))
      waiter.fail(overlap(waiter.gate as Gate, `has waited ${standstillMs} ms for`));
  }
}
