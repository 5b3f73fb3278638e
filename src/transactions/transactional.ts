import { andFinally } from '../async/promises.js';
import type { ClassOrMethodDecorator } from '../beans/decorators/decorator-types.js';
import { bindingDecorator } from '../beans/decorators/define-interceptor.js';
import { isConstructing } from '../beans/interceptors/owners.js';
import { type Binding, type Interceptor } from '../beans/interceptors/interceptor.js';
import { describeCall, type Invocation } from '../beans/interceptors/invocation.js';
import { parenthesesOptional } from '../beans/metadata/declarations.js';
import { isGenerator } from '../beans/metadata/member.js';
import { messageOf } from '../errors/beanwright-error.js';
import { checkTransactionOptions, rollsBack, type TransactionOptions } from './options.js';
import type { TransactionManager } from './propagation/transaction-manager.js';

/** Outside the application's own interceptors, so that they take part in the transaction. */
export const transactionPriority = 200;

/** The interceptor behind `@Transactional`: hands each call, with its options, to the `TransactionManager`. */
export class TransactionInterceptor implements Interceptor<TransactionOptions> {
  readonly #manager: TransactionManager;

  constructor(manager: TransactionManager) {
    this.#manager = manager;
  }

  intercept(invocation: Invocation<TransactionOptions>): unknown {
    const { options, async } = invocation;
    // Like a hook, a constructor starts timers and consumers.
    const demarcation = { name: describeCall(invocation), options, async, allowsLateWork: isConstructing() };
    return this.#manager.execute(demarcation, this.#manager.bodyOf(invocation));
  }

  /** An override or a wrapper that catches a failure must not commit what the method had written by then. */
  aroundContinuation(invocation: Invocation<TransactionOptions>): unknown {
    const { boundary } = this.#manager;
    if (!boundary) return invocation.proceed();
    const { writes } = boundary.transaction;
    return andFinally(
      () => invocation.proceed(),
      (failed, cause) => {
        if (!failed || boundary.transaction.writes === writes || !rollsBack(invocation.options, cause)) return;
        const reason = `${describeCall(invocation)} failed after a write, inside an override or a decorator: ${messageOf(cause)}`;
        boundary.markRollbackOnly({ reason, cause });
      },
    );
  }

  aroundPostConstruct(invocation: Invocation<TransactionOptions>): unknown {
    return this.#aroundHooks(invocation);
  }

  aroundPreDestroy(invocation: Invocation<TransactionOptions>): unknown {
    return this.#aroundHooks(invocation);
  }

  /**
   * A life-cycle hook does not join the transaction that happens to create or destroy its bean, whose rollback would
   * undo its work. Only the hook of a transaction-scoped bean does.
   */
  #aroundHooks(invocation: Invocation<TransactionOptions>): unknown {
    if (invocation.method === '') return invocation.proceed();
    const { propagation = 'REQUIRED', dontRollbackOn } = invocation.options;
    const own = invocation.bean.scope === 'transaction' ? 'REQUIRED' : 'REQUIRES_NEW';
    const wanted = ['SUPPORTS', 'NOT_SUPPORTED', 'NEVER'].includes(propagation) ? 'NOT_SUPPORTED' : own;
    // A hook is where timers and consumers are started, and they should not inherit a finished transaction.
    const demarcation = {
      name: describeCall(invocation),
      options: { propagation: wanted, dontRollbackOn },
      allowsLateWork: true,
    } as const;
    return this.#manager.execute({ ...demarcation, async: invocation.async }, () => invocation.proceed());
  }
}

export function transactionBinding(options: TransactionOptions): Binding {
  const check = (method: unknown): string | undefined =>
    isGenerator(method) && options.propagation !== 'SUPPORTS' && options.propagation !== 'MANDATORY'
      ? "is a generator, whose body would run after the call and outside its transaction\nMark it @Transactional({ propagation: 'SUPPORTS' }) to run it in the transaction of the code that iterates."
      : undefined;
  return {
    name: 'Transactional',
    interceptor: TransactionInterceptor,
    priority: transactionPriority,
    options,
    check,
    carried: true,
    variant: options.propagation ?? 'REQUIRED',
  };
}

/**
 * Runs a method, or every method of a class, in a transaction, whoever has built the object. A call that resolves has
 * committed, unless it asked for the rollback itself. On a method, it replaces the class's options as a whole.
 *
 * @example
 * @Transactional({ isolation: 'serializable', retry: 5 })
 * async transfer(from: number, to: number, amount: number) { … }
 */
export const Transactional: ((options?: TransactionOptions) => ClassOrMethodDecorator) & ClassOrMethodDecorator =
  parenthesesOptional((...args: [TransactionOptions?]) => {
    const [options = {}] = args;
    checkTransactionOptions('@Transactional', options);
    return bindingDecorator(transactionBinding(options), args);
  });
