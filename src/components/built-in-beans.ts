import type { Definition } from '../beans/definitions/definition.js';
import { provide, provideAuxiliary } from '../beans/definitions/provide.js';
import { containerBeans } from '../container/container-beans.js';
import { securityBeans } from '../security/identity.js';
import { TransactionManager } from '../transactions/propagation/transaction-manager.js';
import { transactionBeans } from '../transactions/transaction-beans.js';
import { BeanManagedInterceptor } from './bean-managed.js';
import { LockInterceptor } from './locks/lock.js';
import { StatefulInterceptors } from './stateful/stateful-interceptors.js';
import { StatefulGuard, StatefulRemover, StatefulEnlister } from './stateful/stateful.js';

/** The beans that every application can use without listing them. */
export const builtInBeans: readonly Definition[] = [
  ...containerBeans,
  ...transactionBeans,
  ...securityBeans,
  provideAuxiliary(LockInterceptor, { factory: () => new LockInterceptor() }),
  provide(BeanManagedInterceptor, {
    inject: [TransactionManager],
    factory: (manager) => new BeanManagedInterceptor(manager),
  }),
  provideAuxiliary(StatefulInterceptors, {
    inject: [TransactionManager],
    factory: (manager) => new StatefulInterceptors(manager),
  }),
  provideAuxiliary(StatefulGuard, { inject: [StatefulInterceptors], factory: (interceptors) => interceptors.guard }),
  provideAuxiliary(StatefulEnlister, {
    inject: [StatefulInterceptors],
    factory: (interceptors) => interceptors.enlist,
  }),
  provideAuxiliary(StatefulRemover, {
    inject: [StatefulInterceptors],
    factory: (interceptors) => interceptors.remover,
  }),
];
