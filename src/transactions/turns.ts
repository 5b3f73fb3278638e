import { clearTimeout, setTimeout } from 'node:timers';
import { ContextVariable } from '../container/context-variable.js';
import { andFinally, rejecting } from '../container/promises.js';
import type { Boundary } from './boundary.js';
import { overlap } from './refusals.js';

interface Turn {
  outer: Turn | undefined;
}

interface Waiter {
  /** It may not start while a savepoint is open inside this one. */
  readonly gate: Boundary | undefined;
  start(turn: Turn): void;
  fail(error: unknown): void;
}

/** A savepoint that does nothing for this long, while work waits for it, may well be waiting for that work. */
const standstillMs = 30_000;

const held = new ContextVariable<Turn>();

/**
 * Lets the parallel branches of one transaction take turns. Work from outside an open savepoint waits until that has
 * ended, or else the savepoint's rollback would take the work with it.
 */
export class Turns {
  #current: Turn | undefined = undefined;
  #waiting: Waiter[] = [];
  #standstill: NodeJS.Timeout | undefined = undefined;

  get idle(): boolean {
    return !this.#current && this.#waiting.length === 0;
  }

  /** Whether the current call chain has the turn. */
  get held(): boolean {
    for (let turn = this.#current && held.get(); turn; turn = turn.outer) if (turn === this.#current) return true;
    return false;
  }

  take<R>(gate: Boundary | undefined, work: () => Promise<R>): Promise<R> {
    if (this.held) return rejecting(work);
    if (!this.#current && !gate?.inner) return this.#use(this.#begin({ outer: undefined }), work);
    return new Promise<Turn>((start, fail) => {
      this.#waiting.push({ gate, start, fail });
      this.advance();
    }).then((turn) => this.#use(turn, work));
  }

  /** Starts the first waiter that may start. */
  advance(): void {
    if (this.#current || this.#waiting.length === 0) return;
    const next = this.#waiting.findIndex(({ gate }) => !gate?.inner || gate.finished);
    if (next >= 0) this.#waiting.splice(next, 1)[0]?.start(this.#begin({ outer: undefined }));
    else this.#standstill ??= setTimeout(() => this.#giveUp(), standstillMs);
  }

  #use<R>(turn: Turn, work: () => Promise<R>): Promise<R> {
    turn.outer = held.get();
    const end = (): void => {
      turn.outer = this.#current = undefined;
      this.advance();
    };
    return andFinally(() => held.run(turn, () => rejecting(work)), end) as Promise<R>;
  }

  #begin(turn: Turn): Turn {
    if (this.#standstill) clearTimeout(this.#standstill);
    this.#standstill = undefined;
    return (this.#current = turn);
  }

  #giveUp(): void {
    this.#standstill = undefined;
    for (const waiter of this.#waiting.splice(0))
      waiter.fail(overlap(waiter.gate as Boundary, `has waited ${standstillMs} ms for`));
  }
}
