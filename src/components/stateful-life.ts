import type { BeanHandle } from '../beans/injection-point.js';
import type { Interceptor, Invocation } from '../beans/interceptor.js';
import { ContextVariable, withoutContext } from '../container/context-variable.js';
import { andFinally, isThenable } from '../container/steps.js';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import type { Boundary } from '../transactions/boundary.js';
import { notAsync } from '../transactions/completion.js';
import type { TransactionManager } from '../transactions/transaction-manager.js';
import type { Transaction } from '../transactions/transaction.js';
import { nameOf } from '../transactions/transactional.js';
import { refuse } from './lock.js';

/** The methods that a `@Stateful` bean may have to hear of the transactions it takes part in. */
export interface TransactionCallbacks {
  /** Before the bean's first method in a transaction. */
  afterBegin?(): unknown;
  /** Inside the transaction, before it commits; skipped on a rollback. */
  beforeCompletion?(): unknown;
  /** Fields are not rolled back, so this is the place to undo changes to them. */
  afterCompletion?(committed: boolean): unknown;
}

export const callbackNames = ['afterBegin', 'beforeCompletion', 'afterCompletion'];

/** One instance of a stateful bean. */
class Life {
  readonly bean: BeanHandle;
  idleTimeoutMs = -1;
  calls = 0;
  transaction: Transaction | undefined = undefined;
  /** Whether its `afterCompletion` is running. */
  completing = false;
  timer: NodeJS.Timeout | undefined = undefined;
  /** Why it no longer takes calls. */
  removed: string | undefined = undefined;

  constructor(bean: BeanHandle) {
    this.bean = bean;
  }
}

/** Marks a call that was turned away before it reached the bean. */
const refused = Symbol('refused');

/** Follows stateful instances from creation to removal: idle time, and the transaction that each is tied to. */
export class StatefulLives {
  readonly #manager: TransactionManager;
  readonly #lives = new WeakMap<object, Life>();
  /** The instances whose methods, hooks or callbacks the current call chain comes from. */
  readonly #inside = new ContextVariable<{ readonly lives: readonly Life[] }>();

  /** Outside the transaction. Its option is the idle timeout. */
  readonly guard: Interceptor<number> = {
    intercept: (invocation) => {
      const life = this.#lifeOf(invocation);
      if (life.removed && !this.#isInside(life)) {
        const message = `${nameOf(invocation)} was called on an instance that ${life.removed}. Get a new one.`;
        return refuse(invocation, new BeanwrightError('BEAN_REMOVED', message));
      }
      invocation.data.set(this, this.#isInside(life));
      return this.#enter(life, () => invocation.proceed());
    },
    aroundPostConstruct: (invocation) => {
      const life = this.#lifeOf(invocation);
      life.idleTimeoutMs = invocation.options;
      return this.#enter(life, () => invocation.proceed());
    },
    aroundPreDestroy: (invocation) => {
      const life = this.#lifeOf(invocation);
      life.removed ??= 'has ended with its owner or scope';
      return this.#enter(life, () => invocation.proceed());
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

  /** A bean in a cycle can be called before its own hooks have run, and has no idle timeout until then. */
  #lifeOf({ target, bean }: Invocation): Life {
    let life = this.#lives.get(target);
    if (!life) this.#lives.set(target, (life = new Life(bean)));
    return life;
  }

  #isInside(life: Life): boolean {
    return life.calls > 0 && (this.#inside.get()?.lives.includes(life) ?? false);
  }

  #enter(life: Life, fn: () => unknown): unknown {
    const lives = [life, ...(this.#inside.get()?.lives.filter((other) => other !== life && other.calls > 0) ?? [])];
    clearTimeout(life.timer);
    life.calls++;
    return andFinally(
      () => this.#inside.run({ lives }, fn),
      () => {
        life.calls--;
        this.#watchIdle(life);
      },
    );
  }

  #watchIdle(life: Life): void {
    if (life.calls > 0 || life.transaction || life.removed || life.idleTimeoutMs < 0) return;
    clearTimeout(life.timer);
    const expire = (): void => {
      life.removed = `was idle for over ${life.idleTimeoutMs} ms`;
      void life.bean.destroy();
    };
    life.timer = withoutContext(() => setTimeout(expire, life.idleTimeoutMs).unref());
  }

  #tie(invocation: Invocation): unknown {
    const life = this.#lifeOf(invocation);
    const { boundary } = this.#manager;
    const reentered = invocation.data.get(this) === true;
    if (life.transaction && life.transaction !== boundary?.transaction && !reentered) {
      const message =
        `${invocation.bean.name} is taking part in ${life.transaction.root.label}, so ${nameOf(invocation)} cannot run ` +
        `in ${boundary ? 'another' : 'none'}. Let that transaction end first, or use a second instance.`;
      invocation.data.set(refused, true);
      return refuse(invocation, new BeanwrightError('BEAN_BUSY', message));
    }
    // Joining the transaction of a method that afterCompletion calls would call afterCompletion again, without end.
    if (!boundary || life.transaction || (reentered && life.completing)) return invocation.proceed();
    const target = invocation.target as TransactionCallbacks;
    this.#join(life, target, boundary);
    const begun = target.afterBegin?.();
    if (!isThenable(begun)) return invocation.proceed();
    if (!invocation.async) throw notAsync(nameOf(invocation), 'an async afterBegin', begun);
    return Promise.resolve(begun).then(() => invocation.proceed());
  }

  #join(life: Life, target: TransactionCallbacks, { transaction }: Boundary): void {
    const callBack = (fn: () => unknown): unknown => (life.removed ? undefined : this.#enter(life, fn));
    life.transaction = transaction;
    if (target.beforeCompletion) transaction.root.beforeHooks.push(() => callBack(() => target.beforeCompletion?.()));
    transaction.completions.push((outcome) => {
      life.transaction = undefined;
      life.completing = true;
      return andFinally(
        () => callBack(() => target.afterCompletion?.(outcome === 'committed')),
        () => (life.completing = false),
      );
    });
  }

  /** A transaction that the bean has left open for a later call keeps it from going idle. */
  #tieToOwn(invocation: Invocation): unknown {
    const life = this.#lifeOf(invocation);
    const noteOpen = (): void => {
      const { boundary } = this.#manager;
      if (!boundary || boundary.finished || boundary.transaction === life.transaction) return;
      life.transaction = boundary.transaction;
      boundary.transaction.completions.push(() => {
        life.transaction = undefined;
        this.#watchIdle(life);
      });
    };
    return andFinally(() => invocation.proceed(), noteOpen);
  }

  #remove(invocation: Invocation<boolean>): unknown {
    const life = this.#lifeOf(invocation);
    const remove = (failed: boolean, error?: unknown): Promise<void> | undefined => {
      if (failed && (invocation.options || invocation.data.has(refused))) return undefined;
      life.removed ??= failed
        ? `was removed when ${nameOf(invocation)} failed (${messageOf(error)})`
        : `${nameOf(invocation)} has removed`;
      return invocation.bean.destroy();
    };
    let destroyed: Promise<void> | undefined;
    const result = andFinally(
      () => invocation.proceed(),
      (failed, error) => void (destroyed = remove(failed, error)),
    );
    return result instanceof Promise ? result.finally(() => destroyed) : result;
  }
}
