import type { Boundary } from './boundary.js';
import type { Ownership } from './ownership.js';
import type { Transaction } from './transaction.js';

/** The frame of one transactional call. Suspending a transaction is just a new frame without it. */
export class Call {
  readonly name: string;
  /** The innermost transaction or savepoint. Only `adopt` changes it during the call. */
  boundary: Boundary | undefined;
  /** Whether this call started `boundary`, and so will end it. */
  readonly owner: boolean;
  /** Set where `UserTransaction` is allowed: what to do each time it begins a transaction. */
  onBegin: (() => void)[] | undefined = undefined;
  /** The transaction that `UserTransaction` has begun here and not ended. */
  begun: Ownership | undefined = undefined;
  /** The commit or rollback that `UserTransaction` has under way here. */
  ending: Promise<unknown> | undefined = undefined;
  /** Cleared at the end, so that a timer which outlives the call does not keep its whole history alive. */
  caller: Call | undefined;
  running = true;
  /** Its place in the one `CallSet` that holds it. */
  place = -1;
  /** Whether it has used, or written through, a resource of the transaction. */
  used: 'no' | 'read' | 'wrote' = 'no';

  constructor(name: string, caller: Call | undefined, boundary: Boundary | undefined, owner: boolean) {
    this.name = name;
    this.caller = caller?.running ? caller : undefined;
    this.boundary = boundary;
    this.owner = owner;
  }

  /** Makes a bean-managed transaction, or none, the current one. */
  adopt(ownership: Ownership | undefined): void {
    this.begun = ownership;
    this.boundary = ownership?.boundary;
  }

  end(): void {
    this.running = false;
    this.caller = undefined;
  }

  /** This call and its callers, innermost first. */
  *chain(): Generator<Call> {
    yield this;
    for (let call = this.caller; call; call = call.caller) yield call;
  }

  /** Records a use for this call, and for the callers that share its transaction. */
  note(use: 'read' | 'wrote', transaction: Transaction): void {
    if (use === 'wrote') transaction.writes++;
    if (this.used === use) return;
    for (const call of this.chain()) {
      if (call.boundary?.transaction !== transaction || call.used === 'wrote' || call.used === use) return;
      call.used = use;
    }
  }
}
