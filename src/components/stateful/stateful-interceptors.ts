import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isThenable } from '../../async/promises.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { describeCall, refuse, type Invocation } from '../../beans/interceptors/invocation.js';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import type { TransactionManager } from '../../transactions/propagation/transaction-manager.js';
import { notAsync } from '../../transactions/transaction-errors.js';
import { StatefulInstance } from './stateful-instance.js';

// Keys in `Invocation.data`. `reentered`: the call comes from the instance itself. `refused`: it failed with BEAN_BUSY
// before the method ran, so @Remove must not remove the instance.
const reentered = Symbol('reentered');
const refused = Symbol('refused');

/** The interceptors that follow stateful instances from creation to removal. */
export class StatefulInterceptors {
  readonly #manager: TransactionManager;
  readonly #instances = new WeakMap<object, StatefulInstance>();
  readonly #callers = new ContextVariable<readonly StatefulInstance[]>();

  /**
   * Runs outside the transaction: refuses calls to a removed instance, and tracks idle time. Its option is the idle
   * timeout.
   */
  readonly guard: Interceptor<number> = {
    intercept: (invocation) => {
      const instance = this.#instanceOf(invocation);
      if (instance.isCaller) invocation.data.set(reentered, true);
      else if (instance.removed) {
        const message = `${describeCall(invocation)} was called on an instance that ${instance.removed}. Get a new one.`;
        return refuse(invocation, new BeanwrightError('BEAN_REMOVED', message));
      }
      return instance.enter(() => invocation.proceed());
    },
    aroundPostConstruct: (invocation) => {
      const instance = this.#instanceOf(invocation);
      instance.idleTimeoutMs = invocation.options;
      return instance.enter(() => invocation.proceed());
    },
    aroundPreDestroy: (invocation) => {
      const instance = this.#instanceOf(invocation);
      instance.removed ??= 'has ended with its owner or scope';
      return instance.enter(() => invocation.proceed());
    },
  };

  /** Runs inside the transaction, and enlists the instance in it. Its option says whether the bean manages its own. */
  readonly enlist: Interceptor<boolean> = {
    intercept: (invocation) => (invocation.options ? this.#enlistInOwn(invocation) : this.#enlist(invocation)),
  };

  /** Destroys the instance after a `@Remove` method. Its option says whether the instance survives an error. */
  readonly remover: Interceptor<boolean> = { intercept: (invocation) => this.#remove(invocation) };

  constructor(manager: TransactionManager) {
    this.#manager = manager;
  }

  #instanceOf({ target, bean }: Invocation): StatefulInstance {
    let instance = this.#instances.get(target);
    if (!instance) this.#instances.set(target, (instance = new StatefulInstance(bean, this.#callers)));
    return instance;
  }

  #enlist(invocation: Invocation): unknown {
    const instance = this.#instanceOf(invocation);
    const { boundary } = this.#manager;
    const isReentrant = invocation.data.has(reentered);
    if (instance.transaction && instance.transaction !== boundary?.transaction && !isReentrant) {
      const message =
        `${invocation.bean.name} is taking part in ${instance.transaction.root.label}, so ${describeCall(invocation)} cannot run ` +
        `in ${boundary ? 'another' : 'none'}. Let that transaction end first, or use a second instance.`;
      invocation.data.set(refused, true);
      return refuse(invocation, new BeanwrightError('BEAN_BUSY', message));
    }
    // Joining the transaction of a method that afterCompletion calls would call afterCompletion again, without end.
    if (!boundary || instance.transaction || (isReentrant && instance.completing)) return invocation.proceed();
    const begun = instance.join(boundary.transaction, invocation.target);
    if (!isThenable(begun)) return invocation.proceed();
    if (!invocation.async) throw notAsync(describeCall(invocation), 'an async afterBegin', begun);
    return Promise.resolve(begun).then(() => invocation.proceed());
  }

  /** Enlists the instance in a transaction that it left open, or the idle timeout could remove it between calls. */
  #enlistInOwn(invocation: Invocation): unknown {
    const instance = this.#instanceOf(invocation);
    const noteOpen = (): void => {
      const { boundary } = this.#manager;
      if (boundary && !boundary.finished && !instance.transaction) instance.join(boundary.transaction, {});
    };
    return andFinally(() => invocation.proceed(), noteOpen);
  }

  #remove(invocation: Invocation<boolean>): unknown {
    const instance = this.#instanceOf(invocation);
    let destroyed: Promise<void> | undefined;
    const remove = (failed: boolean, error?: unknown): void => {
      if (failed && (invocation.options || invocation.data.has(refused))) return;
      instance.removed ??= failed
        ? `was removed when ${describeCall(invocation)} failed (${messageOf(error)})`
        : `${describeCall(invocation)} has removed`;
      destroyed = invocation.bean.destroy();
    };
    const result = andFinally(() => invocation.proceed(), remove);
    return result instanceof Promise ? result.finally(() => destroyed) : result;
  }
}
