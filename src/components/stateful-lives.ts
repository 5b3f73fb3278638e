import type { Interceptor } from '../beans/interceptor.js';
import { describeCall, refuse, type Invocation } from '../beans/invocation.js';
import { ContextVariable } from '../container/context-variable.js';
import { andFinally, isThenable } from '../container/promises.js';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import { notAsync } from '../transactions/refusals.js';
import type { TransactionManager } from '../transactions/transaction-manager.js';
import { StatefulLife } from './stateful-life.js';

// Marks in `Invocation.data`: the call comes from the instance itself; it was turned away before it got there.
const reentered = Symbol('reentered');
const refused = Symbol('refused');

/** The interceptors that follow stateful instances from creation to removal. */
export class StatefulLives {
  readonly #manager: TransactionManager;
  readonly #lives = new WeakMap<object, StatefulLife>();
  readonly #inside = new ContextVariable<readonly StatefulLife[]>();

  /** Outside the transaction. Its option is the idle timeout. */
  readonly guard: Interceptor<number> = {
    intercept: (invocation) => {
      const life = this.#lifeOf(invocation);
      if (life.isCaller) invocation.data.set(reentered, true);
      else if (life.removed) {
        const message = `${describeCall(invocation)} was called on an instance that ${life.removed}. Get a new one.`;
        return refuse(invocation, new BeanwrightError('BEAN_REMOVED', message));
      }
      return life.enter(() => invocation.proceed());
    },
    aroundPostConstruct: (invocation) => {
      const life = this.#lifeOf(invocation);
      life.idleTimeoutMs = invocation.options;
      return life.enter(() => invocation.proceed());
    },
    aroundPreDestroy: (invocation) => {
      const life = this.#lifeOf(invocation);
      life.removed ??= 'has ended with its owner or scope';
      return life.enter(() => invocation.proceed());
    },
  };

  /** Inside the transaction. Its option says whether the bean manages its own. */
  readonly tie: Interceptor<boolean> = {
    intercept: (invocation) => (invocation.options ? this.#tieToOwn(invocation) : this.#tie(invocation)),
  };

  /** Its option says whether the instance survives an error. */
  readonly remover: Interceptor<boolean> = { intercept: (invocation) => this.#remove(invocation) };

  constructor(manager: TransactionManager) {
    this.#manager = manager;
  }

  #lifeOf({ target, bean }: Invocation): StatefulLife {
    let life = this.#lives.get(target);
    if (!life) this.#lives.set(target, (life = new StatefulLife(bean, this.#inside)));
    return life;
  }

  #tie(invocation: Invocation): unknown {
    const life = this.#lifeOf(invocation);
    const { boundary } = this.#manager;
    const fromInside = invocation.data.has(reentered);
    if (life.transaction && life.transaction !== boundary?.transaction && !fromInside) {
      const message =
        `${invocation.bean.name} is taking part in ${life.transaction.root.label}, so ${describeCall(invocation)} cannot run ` +
        `in ${boundary ? 'another' : 'none'}. Let that transaction end first, or use a second instance.`;
      invocation.data.set(refused, true);
      return refuse(invocation, new BeanwrightError('BEAN_BUSY', message));
    }
    // Joining the transaction of a method that afterCompletion calls would call afterCompletion again, without end.
    if (!boundary || life.transaction || (fromInside && life.completing)) return invocation.proceed();
    const begun = life.join(boundary.transaction, invocation.target);
    if (!isThenable(begun)) return invocation.proceed();
    if (!invocation.async) throw notAsync(describeCall(invocation), 'an async afterBegin', begun);
    return Promise.resolve(begun).then(() => invocation.proceed());
  }

  /** A transaction that the bean has left open for a later call keeps it from going idle. */
  #tieToOwn(invocation: Invocation): unknown {
    const life = this.#lifeOf(invocation);
    const noteOpen = (): void => {
      const { boundary } = this.#manager;
      if (boundary && !boundary.finished && !life.transaction) life.join(boundary.transaction, {});
    };
    return andFinally(() => invocation.proceed(), noteOpen);
  }

  #remove(invocation: Invocation<boolean>): unknown {
    const life = this.#lifeOf(invocation);
    let destroyed: Promise<void> | undefined;
    const remove = (failed: boolean, error?: unknown): void => {
      if (failed && (invocation.options || invocation.data.has(refused))) return;
      life.removed ??= failed
        ? `was removed when ${describeCall(invocation)} failed (${messageOf(error)})`
        : `${describeCall(invocation)} has removed`;
      destroyed = invocation.bean.destroy();
    };
    const result = andFinally(() => invocation.proceed(), remove);
    return result instanceof Promise ? result.finally(() => destroyed) : result;
  }
}
