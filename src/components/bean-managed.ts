import { andFinally } from '../async/promises.js';
import type { Binding, Interceptor } from '../beans/interceptors/interceptor.js';
import { describeCall, type Invocation } from '../beans/interceptors/invocation.js';
import { lineageOf, type Class } from '../beans/keys/key.js';
import { ownDeclarations } from '../beans/metadata/declarations.js';
import { oneOf } from '../errors/check-options.js';
import type { Call, ManualTransaction } from '../transactions/propagation/call.js';
import type { TransactionManager } from '../transactions/propagation/transaction-manager.js';
import { transactionBinding, TransactionInterceptor, transactionPriority } from '../transactions/transactional.js';

export interface ComponentOptions {
  /** With `'bean'`, the methods run with no transaction and draw their own boundaries through `UserTransaction`. */
  readonly transactions?: 'container' | 'bean';
}

export const componentRules = { transactions: oneOf('container', 'bean') };

const suspending = { propagation: 'NOT_SUPPORTED' } as const;

/** Runs the methods of a bean that manages its own transactions. The option says whether one may span calls. */
export class BeanManagedInterceptor implements Interceptor<boolean> {
  readonly #manager: TransactionManager;
  readonly #targetByCall = new WeakMap<Call, object>();
  /** For each stateful instance, the transaction that one call left open for the next. */
  readonly #carryOvers = new WeakMap<object, { open: ManualTransaction | undefined }>();

  constructor(manager: TransactionManager) {
    this.#manager = manager;
  }

  intercept(invocation: Invocation<boolean>): unknown {
    const { target, options: spansCalls } = invocation;
    const call = this.#manager.calls.get();
    // A call through `this` is a part of the method that began the transaction, and must not suspend it.
    if (call?.running && this.#targetByCall.get(call) === target) return invocation.proceed();
    if (spansCalls && !this.#carryOvers.has(target)) this.#carryOvers.set(target, { open: undefined });
    const carryOver = this.#carryOvers.get(target);
    return this.#manager.execute(
      { name: describeCall(invocation), options: suspending, async: invocation.async, carryOver },
      () => {
        this.#targetByCall.set(this.#manager.calls.get() as Call, target);
        return this.#manager.bodyOf(invocation)();
      },
    );
  }

  aroundPostConstruct(invocation: Invocation<boolean>): unknown {
    return invocation.method === '' ? invocation.proceed() : this.intercept(invocation);
  }

  aroundPreDestroy(invocation: Invocation<boolean>): unknown {
    const rollBack = (): void => {
      const open = this.#carryOvers.get(invocation.target)?.open;
      if (!open) return;
      this.#manager.injector.log.warn(
        {},
        `${open.name} was still open when ${invocation.bean.name} ended, and is rolled back`,
      );
      open.background = true;
      void open.rollBack();
    };
    return andFinally(() => this.aroundPostConstruct(invocation), rollBack);
  }
}

/** The transaction behaviour that `@Stateless` and `@Stateful` bring. */
export function impliedTransactions({ transactions }: ComponentOptions, spansCalls: boolean): Binding {
  const beanManaged = {
    name: 'Transactional',
    interceptor: BeanManagedInterceptor,
    standsFor: TransactionInterceptor,
    priority: transactionPriority,
    options: spansCalls,
    carried: true,
  };
  return { ...(transactions === 'bean' ? beanManaged : transactionBinding({})), implied: true };
}

export function checkTransactions({ transactions }: ComponentOptions, type: Class): string | undefined {
  const mixed =
    transactions === 'bean' &&
    lineageOf(type)
      .flatMap(ownDeclarations)
      .some(({ decorator }) => decorator === 'Transactional');
  return mixed
    ? "manages its own transactions, but also has @Transactional\nRemove @Transactional, or `transactions: 'bean'`."
    : undefined;
}
