import type { Definition } from '../beans/definition.js';
import { provideAuxiliary } from '../beans/provide.js';
import { containerBeans } from '../container/container-beans.js';
import { transactionBeans } from '../transactions/transaction-beans.js';
import { TransactionManager } from '../transactions/transaction-manager.js';
import { BeanManagedInterceptor } from './bean-managed.js';
import { LockInterceptor } from './lock.js';
import { StatefulLives } from './stateful-lives.js';
import { StatefulGuard, StatefulRemover, StatefulTie } from './stateful.js';

/** The beans that every application can use without listing them. */
export const builtInBeans: readonly Definition[] = [
  ...containerBeans,
  ...transactionBeans,
  provideAuxiliary(LockInterceptor, { factory: () => new LockInterceptor() }),
  provideAuxiliary(BeanManagedInterceptor, {
    inject: [TransactionManager],
    factory: (manager) => new BeanManagedInterceptor(manager),
  }),
  provideAuxiliary(StatefulLives, { inject: [TransactionManager], factory: (manager) => new StatefulLives(manager) }),
  provideAuxiliary(StatefulGuard, { inject: [StatefulLives], factory: (lives) => lives.guard }),
  provideAuxiliary(StatefulTie, { inject: [StatefulLives], factory: (lives) => lives.tie }),
  provideAuxiliary(StatefulRemover, { inject: [StatefulLives], factory: (lives) => lives.remover }),
];
