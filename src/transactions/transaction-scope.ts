import { runSteps } from '../async/steps.js';
import { Scope, type ScopeInstances } from '../beans/definitions/scope.js';
import { ScopeContext } from '../container/scopes/scope-context.js';
import type { TransactionManager } from './propagation/transaction-manager.js';

/** One instance for each real transaction. It survives suspension, and savepoints share it. */
export class TransactionScope extends Scope {
  override readonly advice = 'Use it inside a @Transactional method or Transactions.run(…).';
  readonly #manager: TransactionManager;

  constructor(manager: TransactionManager) {
    super();
    this.#manager = manager;
  }

  current(): ScopeInstances | undefined {
    const { boundary } = this.#manager;
    if (!boundary) return undefined;
    if (boundary.finished) return { ended: true };
    const { transaction } = boundary;
    const known = transaction.attached<ScopeContext>(this);
    if (known) return known;
    const context = transaction.attach(this, new ScopeContext());
    transaction.completions.push(() => runSteps(context.endSteps()));
    return context;
  }
}
