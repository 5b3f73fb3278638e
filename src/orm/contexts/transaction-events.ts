import type { EntityManager, TransactionEventType } from '@mikro-orm/postgresql';
import { ContextVariable } from '../../async/context-variable.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import { mikro } from '../mikro-orm.js';

const names = ['Start', 'Commit', 'Rollback'].flatMap((step) => [
  `beforeTransaction${step}`,
  `afterTransaction${step}`,
]);

/** The events of which a subscriber is being told, whose own statements must not wait for it. */
const dispatching = new ContextVariable<TransactionEvents>();

/** Tells MikroORM's subscribers of one of the container's transactions, from the context's first statement in it. */
export class TransactionEvents {
  readonly #em: EntityManager;
  #starting: Promise<void> | undefined;

  /** None if nobody listens. */
  static start(em: EntityManager, transaction: Transaction): TransactionEvents | undefined {
    for (const subscriber of em.getEventManager().getSubscribers())
      if (names.some((name) => name in subscriber)) return new TransactionEvents(em, transaction);
    return undefined;
  }

  private constructor(em: EntityManager, transaction: Transaction) {
    this.#em = em;
    const start = (): Promise<void> => this.#dispatch('beforeTransactionStart', 'afterTransactionStart');
    this.#starting = transaction.mutex
      .run(undefined, () => dispatching.run(this, () => Promise.resolve().then(start)))
      .then(
        () => void (this.#starting = undefined),
        (cause: unknown) => {
          transaction.root.markRollbackOnly({ reason: 'a subscriber to its start failed.', cause });
          throw cause;
        },
      );
    transaction.root.beforeHooks.push(async () => {
      await transaction.mutex.run(undefined, () => transaction.flush());
      await this.#dispatch('beforeTransactionCommit');
    });
    transaction.completions.push((outcome) => {
      if (outcome === 'committed') return this.#dispatch('afterTransactionCommit');
      return outcome === 'rolled back' && this.#dispatch('beforeTransactionRollback', 'afterTransactionRollback');
    });
  }

  /** What a statement has to wait for. */
  get starting(): Promise<void> | undefined {
    return dispatching.get() === this ? undefined : this.#starting;
  }

  async #dispatch(...events: `${TransactionEventType}`[]): Promise<void> {
    const broadcaster = new mikro.TransactionEventBroadcaster(this.#em);
    for (const event of events)
      await broadcaster.dispatchEvent(event as TransactionEventType, this.#em.getTransactionContext());
  }
}
