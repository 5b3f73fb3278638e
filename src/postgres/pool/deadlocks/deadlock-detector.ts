import { withoutContext } from '../../../async/context-variable.js';
import { clearTimeout, setTimeout } from '../../../async/real-timers.js';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { describeBorrower, type PooledConnection, type RunningStatement } from '../pooled-connection.js';
import { LockProbe } from './lock-probe.js';
import { suspendedBy, WaitGraph, waitsIn, type Wait, type Waiter, type WatchedPool } from './wait-graph.js';

const checkEveryMs = 400;

/**
 * Finds the deadlocks that the database cannot see, because one link in them is a caller awaiting its callee. It runs
 * only while such a callee waits, and acts only on what it has seen twice in a row.
 */
export class DeadlockDetector {
  readonly #pool: WatchedPool;
  readonly #probe: LockProbe;
  #timer: NodeJS.Timeout | undefined = undefined;
  /** The waits that were there at the last check, and those of them that were stuck. */
  #seen = new Set<Wait>();
  #stuck = new Set<Wait>();

  constructor(pool: WatchedPool) {
    this.#pool = pool;
    this.#probe = new LockProbe(pool.source);
  }

  start(): void {
    this.#timer ??= withoutContext(() => setTimeout(() => void this.#check(), checkEveryMs).unref());
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#probe.close();
    this.#seen.clear();
    this.#stuck.clear();
  }

  async #check(): Promise<void> {
    const lasting = this.#calleeWaits().some((wait) => this.#seen.has(wait));
    this.#seen = new Set(this.#calleeWaits());
    const blockers = lasting ? await this.#probe.blockers([...this.#pool.inUse]) : undefined;
    const graph = blockers && new WaitGraph(this.#pool, blockers);
    const stuck = graph ? this.#calleeWaits().filter((wait) => graph.isStuck(wait)) : [];
    const confirmed = stuck.filter((wait) => this.#stuck.has(wait));
    this.#stuck = new Set(stuck);
    if (graph && confirmed.length > 0) this.#failVictims(graph, confirmed);
    if (this.#calleeWaits().length > 0) this.#timer?.refresh();
    else this.stop();
  }

  #calleeWaits(): Wait[] {
    return waitsIn(this.#pool).filter((wait) => suspendedBy(wait).length > 0);
  }

  #failVictims(graph: WaitGraph, stuck: readonly Wait[]): void {
    const locked = stuck.filter((wait): wait is RunningStatement => 'pooled' in wait && graph.waitsForOwnCaller(wait));
    // One victim is enough for those who wait for each other; each that waits directly for its caller needs its own.
    for (const statement of locked.filter((each, index) => index === 0 || graph.isBlockedByOwnCaller(each))) {
      statement.pooled.interrupt(selfDeadlock(statement, graph.blockersOf(statement)));
    }
    const waiters = locked.length > 0 ? [] : stuck.filter((wait): wait is Waiter => 'fail' in wait);
    // One caller has to give up its connection, which it can only do when all of its callees have returned.
    const [victim] = waiters.slice(-1).flatMap(suspendedBy);
    for (const waiter of waiters) if (suspendedBy(waiter)[0] === victim) waiter.fail(starved(waiter, this.#pool));
    this.#stuck.clear();
  }
}

function selfDeadlock(statement: RunningStatement, blockers: readonly PooledConnection[]): BeanwrightError {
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

function starved(waiter: Waiter, { subject, max, inUse }: WatchedPool): BeanwrightError {
  const holders = [...new Set([...inUse].map(({ borrower }) => describeBorrower(borrower)))].join(', ');
  return new BeanwrightError(
    'POOL_STARVED',
    `${describeBorrower(waiter)} needs a connection, but all ${max} of ${subject} are held by callers that wait for another: ${holders}. ` +
      'Raise pool.max above the number of such callers, or make the inner call before the first statement or after the commit.',
  );
}
