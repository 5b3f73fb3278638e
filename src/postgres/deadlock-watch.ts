import { clearTimeout, setTimeout } from 'node:timers';
import { withoutContext } from '../container/context-variable.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { describeBorrower, type Loan, type Running } from './loan.js';
import { suspendedBy, WaitGraph, waitsIn, type Wait, type Waiter, type WatchedPool } from './wait-graph.js';

const lookEveryMs = 400;

/**
 * Finds the deadlocks that the database cannot see, because one link in them is a caller awaiting its callee. It runs
 * only while such a callee waits, and acts only on what it has seen twice in a row.
 */
export class DeadlockWatch {
  readonly #pool: WatchedPool;
  #timer: NodeJS.Timeout | undefined = undefined;
  /** The waits that were there at the last look, and those of them that were stuck. */
  #seen = new Set<Wait>();
  #stuck = new Set<Wait>();

  constructor(pool: WatchedPool) {
    this.#pool = pool;
  }

  start(): void {
    this.#timer ??= withoutContext(() => setTimeout(() => void this.#look(), lookEveryMs).unref());
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #look(): Promise<void> {
    const lasting = this.#suspects().some((wait) => this.#seen.has(wait));
    this.#seen = new Set(this.#suspects());
    const blockers = lasting ? await this.#blockers() : undefined;
    const graph = blockers && new WaitGraph(this.#pool, blockers);
    const stuck = graph ? this.#suspects().filter((wait) => graph.isStuck(wait)) : [];
    const confirmed = stuck.filter((wait) => this.#stuck.has(wait));
    this.#stuck = new Set(stuck);
    if (graph && confirmed.length > 0) this.#breakUp(graph, confirmed);
    this.stop();
    if (this.#suspects().length > 0) this.start();
  }

  #suspects(): Wait[] {
    return waitsIn(this.#pool).filter((wait) => suspendedBy(wait).length > 0);
  }

  /** For each running statement, the loans whose locks it waits for. The pool may be full, so this goes around it. */
  async #blockers(): Promise<Map<Running, Loan[]>> {
    const loans = [...this.#pool.loans];
    const running = loans.flatMap((loan) => loan.running ?? []);
    if (running.length === 0) return new Map();
    const connection = await this.#pool.source.checkOut().catch(() => undefined);
    const values = [running.map(({ loan }) => loan.connection.processId)];
    const text = 'select pg_blocking_pids(pid) as pids from unnest($1::int[]) with ordinality as t (pid, n) order by n';
    // If the server cannot be asked, the statements count as running normally.
    const result = await connection?.query({ text, values }).catch(() => undefined);
    connection?.release(true);
    const blockersOf = (index: number): Loan[] => {
      const pids = (result?.rows[index] as { pids: (number | undefined)[] | null } | undefined)?.pids;
      return loans.filter((loan) => pids?.includes(loan.connection.processId));
    };
    return new Map(running.map((statement, index) => [statement, blockersOf(index)]));
  }

  #breakUp(graph: WaitGraph, stuck: readonly Wait[]): void {
    const locked = stuck.filter((wait): wait is Running => 'loan' in wait && graph.waitsForOwnCaller(wait));
    // One victim is enough for those who wait for each other; each that waits directly for its caller needs its own.
    for (const statement of locked.filter((each, index) => index === 0 || graph.isBlockedByOwnCaller(each))) {
      statement.loan.interrupt(selfDeadlock(statement, graph.blockersOf(statement)));
    }
    const waiter = stuck.findLast((wait): wait is Waiter => 'fail' in wait);
    if (waiter && locked.length === 0) waiter.fail(starved(waiter, this.#pool));
    this.#stuck.clear();
  }
}

function selfDeadlock(statement: Running, blockers: readonly Loan[]): BeanwrightError {
  const callers = suspendedBy(statement)
    .map(({ root }) => root.name)
    .join(' and ');
  const holders = blockers.map(({ borrower }) => describeBorrower(borrower)).join(' and ');
  return new BeanwrightError(
    'TX_SELF_DEADLOCK',
    `${describeBorrower(statement)} waits for a lock held by ${holders}, which cannot be released while its own caller ${callers} is ` +
      'suspended. Let it join that transaction, or run it from an afterCommit hook.',
  );
}

function starved(waiter: Waiter, { subject, max, loans }: WatchedPool): BeanwrightError {
  const holders = [...new Set([...loans].map(({ borrower }) => describeBorrower(borrower)))].join(', ');
  return new BeanwrightError(
    'POOL_STARVED',
    `${describeBorrower(waiter)} needs a connection, but all ${max} of ${subject} are held by callers that wait for another: ${holders}. ` +
      'Raise pool.max above the number of such callers, or make the inner call before the first statement or after the commit.',
  );
}
