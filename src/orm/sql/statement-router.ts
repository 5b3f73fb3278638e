import type { QueryResult } from 'pg';
import { ContextVariable } from '../../async/context-variable.js';
import { rejecting } from '../../async/promises.js';
import { nextTick } from '../../async/real-timers.js';
import { BeanwrightError, codeOf } from '../../errors/beanwright-error.js';
import type { Statement } from '../../postgres/pg-compatibility/pg-shapes.js';
import type { StatementExecutor } from '../../postgres/statement-executor.js';
import type { Transaction, TransactionBoundary } from '../../transactions/state/transaction.js';
import { noTransaction } from '../../transactions/transaction-errors.js';
import type { ContextState } from '../contexts/context-state.js';
import { currentLazyLoadScope } from '../contexts/lazy-load-scope.js';
import { flushModeOf } from '../contexts/manager-settings.js';
import { TransactionEvents } from '../contexts/transaction-events.js';
import { withFlushMode } from '../flush/statement-flush-mode.js';
import { underOwnSettings } from './context-settings.js';
import { KyselyStandIn } from './kysely-stand-in.js';
import { LateCursors } from './late-cursors.js';

/** What a context with no transaction is doing: work that the application asked of it, or a lazy load that must fail. */
const activity = new ContextVariable<{ readonly router: StatementRouter; readonly refusal?: () => Error }>();

/** With no transaction, the server refuses writes. A stream's cursor would not outlive its first statement. */
export async function readAlone(executor: StatementExecutor, statement: Statement): Promise<QueryResult> {
  if (statement.text.startsWith('declare ')) throw noTransaction('a stream');
  return executor.runAlone(statement, true);
}

/**
 * Decides where the SQL of one context goes: into its transaction, or to the pool as a standalone read. It refuses the
 * lazy loads of detached entities.
 */
export class StatementRouter {
  /** Given to MikroORM as its transaction context, so that it sends the SQL of this context here. */
  readonly kysely: object;
  readonly #context: ContextState;
  #lazyLoadScope = currentLazyLoadScope();
  #pinnedTo: TransactionBoundary | undefined = undefined;
  /** The transaction that the last statement went to, and its events. */
  #last: { readonly transaction: Transaction; readonly events: TransactionEvents | undefined } | undefined = undefined;

  constructor(context: ContextState, onRows: () => void) {
    this.#context = context;
    const route = LateCursors.around(context, (statement) => rejecting(() => this.#send(statement)));
    const send = (statement: Statement): Promise<QueryResult> => underOwnSettings(context, () => route(statement));
    this.kysely = new KyselyStandIn(context, send, onRows);
  }

  /** From now on, not even `withContextsKeptOpen` lets its entities load anything. */
  forbidLazyLoads(): void {
    this.#lazyLoadScope = undefined;
  }

  /** Marks `fn` as asked for by the application, as opposed to a lazy load by one of the entities. */
  onRequest<R>(fn: () => R): R {
    return this.#context.detached ? activity.run({ router: this }, fn) : fn();
  }

  /** Runs a load with no transaction. If a detached entity is behind it, its first statement throws the refusal. */
  load<R>(refusal: () => Error, fn: () => R): R {
    const allowed = !this.#context.detached || this.#lazyLoadScope?.open || activity.get()?.router === this;
    return allowed ? fn() : activity.run({ router: this, refusal }, fn);
  }

  /** Sends the statements of `fn` in `boundary`, whichever is the current one. */
  async pinned(boundary: TransactionBoundary | undefined, fn: () => Promise<void>): Promise<void> {
    this.#pinnedTo = boundary;
    try {
      await fn();
    } finally {
      this.#pinnedTo = undefined;
    }
  }

  #send(statement: Statement): Promise<QueryResult> {
    const { unit, transaction, ended } = this.#context;
    const { executor } = unit;
    if (transaction) return this.#sendIn(transaction, statement);
    const current = activity.get();
    if (current?.router === this && current.refusal) throw current.refusal();
    if (ended && !this.#lazyLoadScope?.open) {
      throw new BeanwrightError(
        'TX_FINISHED',
        'a query builder or stream was used after its transaction had finished. Build and run it in one transaction.',
      );
    }
    return readAlone(executor, statement);
  }

  #sendIn(transaction: Transaction, statement: Statement): Promise<QueryResult> {
    const { em, unit } = this.#context;
    const boundary = this.#pinnedTo ?? unit.executor.manager.boundaryIn(transaction);
    if (this.#last?.transaction !== transaction)
      this.#last = { transaction, events: TransactionEvents.start(em, transaction) };
    const mode = flushModeOf(em) === 'commit' && !transaction.mutex.isHeld ? 'commit' : undefined;
    const send = (): Promise<QueryResult> =>
      withFlushMode(mode, () => unit.executor.runIn(boundary, statement)).catch(afterFirstFailure);
    return this.#last.events?.starting?.then(send) ?? send();
  }
}

/**
 * A statement that waited behind one that failed is refused at once, while the real error is still on its way through
 * MikroORM. `Promise.all` gives whichever comes first, so the refusal waits.
 */
async function afterFirstFailure(error: unknown): Promise<never> {
  if (codeOf(error) === 'TX_ROLLED_BACK') await new Promise(nextTick);
  throw error;
}
