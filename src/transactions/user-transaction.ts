import { BeanwrightError } from '../errors/beanwright-error.js';
import { checkOptions } from '../errors/check-options.js';
import { beginRules, type TransactionOptions } from './options.js';
import type { Call, ManualTransaction } from './propagation/call.js';
import type { TransactionManager } from './propagation/transaction-manager.js';

export type BeginOptions = Pick<TransactionOptions, 'isolation' | 'readOnly' | 'timeoutMs' | 'signal'>;

/**
 * The built-in bean with which a `@Stateless({ transactions: 'bean' })` draws its own boundaries.
 *
 * @example
 * for (const batch of batches) {
 *   await this.transaction.begin();
 *   await this.importer.load(batch);
 *   await this.transaction.commit();
 * }
 */
export abstract class UserTransaction {
  abstract begin(options?: BeginOptions): Promise<void>;
  /** Rejects if the transaction rolls back instead. Either way, none is current afterwards. */
  abstract commit(): Promise<void>;
  abstract rollback(): Promise<void>;
}

/** Implements `UserTransaction`, keeping the open transaction on the current `Call`. */
export class BeanManagedTransaction extends UserTransaction {
  readonly #manager: TransactionManager;

  constructor(manager: TransactionManager) {
    super();
    this.#manager = manager;
  }

  // It takes effect before it returns: a forgotten `await` must not leave statements to commit one by one.
  async begin(options: BeginOptions = {}): Promise<void> {
    checkOptions('begin()', options, beginRules);
    const call = this.#call('begin()');
    if (call.manual) {
      throw new BeanwrightError(
        'TX_NOT_ALLOWED',
        `${call.name} called begin() with its transaction still open. Commit or roll back first.`,
      );
    }
    call.adopt(this.#manager.begin({ name: call.name, options, async: true }, call));
    for (const listener of call.onBegin ?? []) listener();
  }

  commit(): Promise<void> {
    return this.#end('commit()', (owner) => owner.end({ failed: false, value: undefined }));
  }

  rollback(): Promise<void> {
    return this.#end('rollback()', (owner) => owner.rollBack());
  }

  async #end(what: string, end: (owner: ManualTransaction) => Promise<unknown>): Promise<void> {
    const call = this.#call(what);
    const { manual } = call;
    if (!manual)
      throw new BeanwrightError(
        'TX_REQUIRED',
        `${call.name} called ${what} with no transaction open. Call begin() first.`,
      );
    call.manual = undefined;
    const ending = (call.ending = end(manual));
    try {
      await ending;
    } finally {
      if (call.ending === ending) call.ending = undefined;
      if (call.boundary === manual.boundary) call.adopt(undefined);
    }
  }

  #call(what: string): Call {
    const call = this.#manager.calls.get();
    if (call?.onBegin && call.running) return call;
    throw new BeanwrightError(
      'TX_MANAGED',
      `UserTransaction.${what} was called ${call ? `in ${call.name}, whose transactions the container manages` : 'outside any bean that may use it'}. ` +
        "Use it in a @Stateless({ transactions: 'bean' }), or use Transactions.run(…).",
    );
  }
}
