import type { Transaction } from '../transactions/transaction.js';
import type { ConnectionSource } from './connection-source.js';
import type { Borrower, Loan, Running } from './loan.js';

/** Someone in line for a connection. */
export interface Waiter extends Borrower {
  serve(): void;
  fail(error: Error): void;
}

export interface WatchedPool {
  readonly subject: string;
  readonly max: number;
  readonly source: ConnectionSource;
  readonly loans: ReadonlySet<Loan>;
  readonly waiters: readonly Waiter[];
}

export type Wait = Waiter | Running;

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

export function waitsIn({ loans, waiters }: WatchedPool): Wait[] {
  return [...[...loans].flatMap((loan) => loan.running ?? []), ...waiters];
}

/** Who waits for whom, at one moment. */
export class WaitGraph {
  readonly #blockers: ReadonlyMap<Running, readonly Loan[]>;
  /** For each loan: its own statement, and the waits of the calls that it is suspended for. */
  readonly #waitsOf = new Map<Loan, Wait[]>();
  readonly #moving = new Set<Loan>();
  readonly #full: boolean;

  constructor(pool: WatchedPool, blockers: ReadonlyMap<Running, readonly Loan[]>) {
    const waits = waitsIn(pool);
    this.#blockers = blockers;
    this.#full = pool.loans.size >= pool.max;
    for (const loan of pool.loans)
      this.#waitsOf.set(
        loan,
        waits.filter((wait) => wait === loan.running || suspends(wait, loan)),
      );
    // Whoever moves may free others, so go on until no more do.
    let known: number;
    do {
      known = this.#moving.size;
      for (const [loan, own] of this.#waitsOf) if (this.#moves(loan, own)) this.#moving.add(loan);
    } while (known < this.#moving.size);
  }

  /** A statement needs all its blockers to move on; a place in line needs any one holder to. */
  isStuck(wait: Wait): boolean {
    if (!('loan' in wait)) return this.#full && this.#moving.size === 0;
    return this.blockersOf(wait).some((loan) => !this.#moving.has(loan));
  }

  blockersOf(statement: Running): readonly Loan[] {
    return this.#blockers.get(statement)?.filter((loan) => this.#waitsOf.has(loan)) ?? [];
  }

  isBlockedByOwnCaller(statement: Running): boolean {
    return this.blockersOf(statement).some((loan) => suspends(statement, loan));
  }

  /** False for a cycle of locks alone, which is the database's to break. */
  waitsForOwnCaller(statement: Running): boolean {
    const reached = new Set(this.blockersOf(statement));
    for (const loan of reached) {
      for (const wait of this.#waitsOf.get(loan) ?? [])
        if ('loan' in wait) for (const next of this.blockersOf(wait)) reached.add(next);
    }
    return [...reached].some((loan) => suspends(statement, loan));
  }

  /** A caller whose own statement is getting on may not be waiting for its callee at all. */
  #moves({ running }: Loan, waits: readonly Wait[]): boolean {
    return running ? !this.isStuck(running) : !waits.some((wait) => this.isStuck(wait));
  }
}

function suspends(wait: Wait, { borrower: { transaction } }: Loan): boolean {
  return transaction !== undefined && suspendedBy(wait).includes(transaction);
}
