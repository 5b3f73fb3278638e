import type { Call } from './call.js';

/** A set of calls, in no order. Every joining call passes through one, so it avoids the cost of hashing. */
export class CallSet {
  readonly #calls: Call[] = [];

  add(call: Call): void {
    call.place = this.#calls.push(call) - 1;
  }

  delete(call: Call): void {
    if (this.#calls[call.place] !== call) return;
    const last = this.#calls.pop() as Call;
    if (last !== call) this.#calls[(last.place = call.place)] = last;
  }

  /** Not a copy, so it changes with the set. */
  get all(): readonly Call[] {
    return this.#calls;
  }
}
