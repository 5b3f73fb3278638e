import type { RunningSet } from '../../../async/running-set.js';
import type { Transaction } from '../../../transactions/state/transaction.js';
import type { ConnectionSource } from '../../driver/connection-source.js';
import type { Borrower, PooledConnection, RunningStatement } from '../pooled-connection.js';

/** Someone in line for a connection. */
export interface Waiter extends Borrower {
  serve(): void;
  fail(error: Error): void;
}

export interface WatchedPool {
  readonly subject: string;
  readonly max: number;
  readonly source: ConnectionSource;
  readonly inUse: RunningSet<PooledConnection>;
  readonly waiters: readonly Waiter[];
}

export type Wait = Waiter | RunningStatement;

const noTransactions: readonly Transaction[] = [];

/** The transactions that hold a connection, and cannot go on until this borrower's call has returned. */
export function suspendedBy({ call, transaction }: Borrower): readonly Transaction[] {
  let suspended = noTransactions;
  for (let caller = call?.caller; caller?.running; caller = caller.caller) {
    const other = caller.boundary?.transaction;
    if (other && other !== transaction && other.resources.length > 0 && !suspended.includes(other))
      suspended = [...suspended, other];
  }
  return suspended;
}

export function waitsIn({ inUse, waiters }: WatchedPool): Wait[] {
  return [...[...inUse].flatMap((pooled) => pooled.running ?? []), ...waiters];
}

/** Who waits for whom in a pool at one moment, and which of those waits can never end. */
export class WaitGraph {
  readonly #blockers: ReadonlyMap<RunningStatement, readonly PooledConnection[]>;
  /** For each connection in use: its running statement, and the waits of the calls that suspend its transaction. */
  readonly #waitsOf = new Map<PooledConnection, Wait[]>();
  readonly #progressing = new Set<PooledConnection>();
  readonly #full: boolean;

  constructor(pool: WatchedPool, blockers: ReadonlyMap<RunningStatement, readonly PooledConnection[]>) {
    const waits = waitsIn(pool);
    this.#blockers = blockers;
    this.#full = pool.inUse.size >= pool.max;
    for (const pooled of pool.inUse)
      this.#waitsOf.set(
        pooled,
        waits.filter((wait) => wait === pooled.running || suspends(wait, pooled)),
      );
    // A connection that can make progress may unblock others, so repeat until no more are found.
    let known: number;
    do {
      known = this.#progressing.size;
      for (const [pooled, ownWaits] of this.#waitsOf)
        if (this.#canProgress(pooled, ownWaits)) this.#progressing.add(pooled);
    } while (known < this.#progressing.size);
  }

  /** A statement is stuck if any of its blockers is. A wait for a connection is stuck only if all holders are. */
  isStuck(wait: Wait): boolean {
    if (!('pooled' in wait)) return this.#full && this.#progressing.size === 0;
    return this.blockersOf(wait).some((pooled) => !this.#progressing.has(pooled));
  }

  blockersOf(statement: RunningStatement): readonly PooledConnection[] {
    return this.#blockers.get(statement)?.filter((pooled) => this.#waitsOf.has(pooled)) ?? [];
  }

  isBlockedByOwnCaller(statement: RunningStatement): boolean {
    return this.blockersOf(statement).some((pooled) => suspends(statement, pooled));
  }

  /** False for a cycle of locks alone, which is the database's to break. */
  waitsForOwnCaller(statement: RunningStatement): boolean {
    const reached = new Set(this.blockersOf(statement));
    for (const pooled of reached) {
      for (const wait of this.#waitsOf.get(pooled) ?? [])
        if ('pooled' in wait) for (const next of this.blockersOf(wait)) reached.add(next);
    }
    return [...reached].some((pooled) => suspends(statement, pooled));
  }

  /** If it is running a statement, only that counts: its caller may not be awaiting the callee at all. */
  #canProgress({ running }: PooledConnection, waits: readonly Wait[]): boolean {
    return running ? !this.isStuck(running) : !waits.some((wait) => this.isStuck(wait));
  }
}

function suspends(wait: Wait, { borrower: { transaction } }: PooledConnection): boolean {
  return transaction !== undefined && suspendedBy(wait).includes(transaction);
}
