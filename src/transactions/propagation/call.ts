import type { JoinedCall } from '../state/joined-calls.js';
import type { Transaction, TransactionBoundary } from '../state/transaction.js';

/** How a body ended. */
export type Result =
  | { readonly failed: false; readonly value: unknown }
  | { readonly failed: true; readonly error: unknown };

/** A transaction that `UserTransaction` has begun, and the ways to end it. */
export interface ManualTransaction {
  readonly name: string;
  readonly boundary: TransactionBoundary;
  /** Set when nobody waits for its end. */
  background: boolean;
  end(result: Result): Promise<unknown>;
  endNow(result: Result): unknown;
  rollBack(): Promise<void>;
}

/**
 * One running call under the transaction rules: its transaction, if any, and its caller. The current one follows the
 * async call chain. A transaction is suspended by making a `Call` current that does not have it.
 */
export class Call implements JoinedCall {
  readonly name: string;
  /** The innermost transaction or savepoint. Only `adopt` changes it during the call. */
  boundary: TransactionBoundary | undefined;
  /** Whether this call started `boundary`, and so will end it. */
  readonly isOwner: boolean;
  /** Set where `UserTransaction` is allowed: what to do each time it begins a transaction. */
  onBegin: (() => void)[] | undefined = undefined;
  /** The transaction that `UserTransaction` has begun here and not ended. */
  manual: ManualTransaction | undefined = undefined;
  /** The commit or rollback that `UserTransaction` has under way here. */
  ending: Promise<unknown> | undefined = undefined;
  /** Cleared at the end, so that a timer which outlives the call does not keep its whole history alive. */
  caller: Call | undefined;
  /** Set in the work of an iterator, stream or Observable, which may only read: the method that returned it. */
  returnedBy: string | undefined = undefined;
  /** Set while a call with no transaction runs under a `signal`: it stops the statements and transactions made there. */
  signal: AbortSignal | undefined = undefined;
  running = true;
  index = -1;
  used: JoinedCall['used'] = 'no';

  constructor(name: string, caller: Call | undefined, boundary: TransactionBoundary | undefined, isOwner: boolean) {
    this.name = name;
    this.caller = caller?.running ? caller : undefined;
    this.boundary = boundary;
    this.isOwner = isOwner;
  }

  /** For an owner: whether it has used its boundary or registered a hook there. */
  get hasEffects(): boolean {
    const { boundary } = this;
    return this.used !== 'no' || (!!boundary && boundary.beforeHooks.length + boundary.afterHooks.length > 0);
  }

  /** Makes a bean-managed transaction, or none, the current one. */
  adopt(manual: ManualTransaction | undefined): void {
    this.manual = manual;
    this.boundary = manual?.boundary;
  }

  end(): void {
    this.running = false;
    this.caller = this.signal = undefined;
  }

  /** This call and its callers, innermost first. */
  *chain(): Generator<Call> {
    yield this;
    for (let call = this.caller; call; call = call.caller) yield call;
  }

  /** Records a use for this call, and for the callers that share its transaction. */
  recordUse(use: 'read' | 'wrote', transaction: Transaction): void {
    if (use === 'wrote') transaction.writes++;
    if (this.used === use) return;
    for (const call of this.chain()) {
      if (call.boundary?.transaction !== transaction || call.used === 'wrote' || call.used === use) return;
      call.used = use;
    }
  }
}
