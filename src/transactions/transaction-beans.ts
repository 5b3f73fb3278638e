import type { Definition } from '../beans/definitions/definition.js';
import { provide } from '../beans/definitions/provide.js';
import { Scope } from '../beans/definitions/scope.js';
import { Injector } from '../container/creation/injector.js';
import { EventPhases } from '../container/events/events.js';
import { eventPhases } from './event-phases.js';
import { TransactionManager } from './propagation/transaction-manager.js';
import { TransactionScope } from './transaction-scope.js';
import { TransactionInterceptor } from './transactional.js';
import { CurrentTransactions, Transactions } from './transactions.js';
import { BeanManagedTransaction, UserTransaction } from './user-transaction.js';

const inject = [TransactionManager] as const;

/** Transactions plug into the container as ordinary beans: an interceptor, a scope and two services. */
export const transactionBeans: readonly Definition[] = [
  provide(TransactionManager, { inject: [Injector], factory: (injector) => new TransactionManager(injector) }),
  provide(TransactionInterceptor, { inject, factory: (manager) => new TransactionInterceptor(manager) }),
  provide(Scope, { inject, qualifiers: ['transaction'], factory: (manager) => new TransactionScope(manager) }),
  provide(EventPhases, { inject, factory: eventPhases }),
  provide(Transactions, { inject, factory: (manager) => new CurrentTransactions(manager) }),
  provide(UserTransaction, { inject, factory: (manager) => new BeanManagedTransaction(manager) }),
];
