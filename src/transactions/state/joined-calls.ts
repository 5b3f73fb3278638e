/** What a boundary knows of a call that has joined it. */
export interface JoinedCall {
  readonly name: string;
  /** Whether it has used, or written through, a resource of the transaction. */
  readonly used: 'no' | 'read' | 'wrote';
  /** Its place in the one `JoinedCalls` that holds it. */
  index: number;
}

/** The running calls of a boundary, in no order. It is an array, because a `Set` would slow every joining call. */
export class JoinedCalls {
  readonly #calls: JoinedCall[] = [];

  add(call: JoinedCall): void {
    call.index = this.#calls.push(call) - 1;
  }

  delete(call: JoinedCall): void {
    if (this.#calls[call.index] !== call) return;
    const last = this.#calls.pop() as JoinedCall;
    if (last !== call) this.#calls[(last.index = call.index)] = last;
  }

  /** Not a copy, so it changes with the set. */
  get all(): readonly JoinedCall[] {
    return this.#calls;
  }
}
