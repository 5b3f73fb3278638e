import { ContextVariable } from '../../async/context-variable.js';
import { whenAwaited } from '../../async/lazy-thenable.js';
import { andFinally, isLazy } from '../../async/promises.js';
import type { ClassOrMethodDecorator } from '../../beans/decorators/decorator-types.js';
import { bindingDecorator } from '../../beans/decorators/define-interceptor.js';
import { type Binding, type Interceptor } from '../../beans/interceptors/interceptor.js';
import { describeCall, refuse, type Invocation } from '../../beans/interceptors/invocation.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aWholeNumber, checkOptions, checkValue, oneOf } from '../../errors/check-options.js';
import { ReadWriteLock, type LockMode } from './read-write-lock.js';

export interface LockOptions {
  /** How long a call waits for the lock before `BEAN_BUSY`: 0 not at all, -1 for ever. The default is 30 seconds. */
  readonly timeoutMs?: number;
}

interface LockSettings extends LockOptions {
  readonly mode: LockMode;
}

/** A lock that the current call chain has taken. */
interface Hold {
  readonly lock: ReadWriteLock;
  readonly mode: LockMode;
  outer: Hold | undefined;
  released: boolean;
}

const defaultTimeoutMs = 30_000;

/** Outside the transaction, so that the next call starts only when this one has committed. */
export const lockPriority = 100;

/** Implements `@Lock` with one reentrant read-write lock for each bean instance. */
export class LockInterceptor implements Interceptor<LockSettings> {
  readonly #locks = new WeakMap<object, ReadWriteLock>();
  readonly #holds = new ContextVariable<Hold>();

  intercept(invocation: Invocation<LockSettings>): unknown {
    const result = this.#locked(invocation, invocation.async, () => invocation.proceed());
    return isLazy(result) ? whenAwaited(result, (run) => this.#locked(invocation, true, run)) : result;
  }

  #locked(invocation: Invocation<LockSettings>, canWait: boolean, work: () => unknown): unknown {
    const { mode, timeoutMs = defaultTimeoutMs } = invocation.options;
    const lock = this.#lockOf(invocation.target);
    const held = this.#heldMode(lock);
    if (held === 'read' && mode === 'write') return refuse(invocation, upgrade(invocation));
    if (held) lock.reenter();
    if (held || lock.tryAcquire(mode)) return this.#proceedWithLock(lock, held ?? mode, work);
    if (!canWait) throw busy(invocation, 'returns no promise, so it cannot wait for its turn. Declare it async.');
    const timedOut = (): BeanwrightError =>
      busy(invocation, `may wait only ${timeoutMs} ms for its turn. Try again, or allow more.`);
    if (timeoutMs === 0) return Promise.reject(timedOut());
    return lock
      .acquire(mode, timeoutMs)
      .then((granted) => (granted ? this.#proceedWithLock(lock, mode, work) : Promise.reject(timedOut())));
  }

  #proceedWithLock(lock: ReadWriteLock, mode: LockMode, work: () => unknown): unknown {
    const hold: Hold = { lock, mode, outer: this.#innermostHold(), released: false };
    return andFinally(
      () => this.#holds.run(hold, work),
      () => {
        hold.released = true;
        lock.release();
      },
    );
  }

  #innermostHold(): Hold | undefined {
    let hold = this.#holds.get();
    while (hold?.released) hold = hold.outer;
    return hold;
  }

  #heldMode(lock: ReadWriteLock): LockMode | undefined {
    for (let hold = this.#holds.get(); hold; hold = hold.outer)
      if (hold.lock === lock && !hold.released) return hold.mode;
    return undefined;
  }

  #lockOf(target: object): ReadWriteLock {
    let lock = this.#locks.get(target);
    if (!lock) this.#locks.set(target, (lock = new ReadWriteLock()));
    return lock;
  }
}

function busy(invocation: Invocation, why: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_BUSY',
    `${invocation.bean.name} is serving another call, and ${describeCall(invocation)} ${why}`,
  );
}

function upgrade(invocation: Invocation): BeanwrightError {
  return new BeanwrightError(
    'LOCK_UPGRADE',
    `${describeCall(invocation)} needs the write lock, but its caller holds the read lock and would wait for itself. Give the caller @Lock('write').`,
  );
}

export function lockBinding(options: LockSettings): Binding {
  return { name: 'Lock', interceptor: LockInterceptor, priority: lockPriority, options };
}

/**
 * Holds the bean's lock until the method's promise settles. Readers may overlap; a writer is alone. A call that comes
 * from a holder gets in at once.
 *
 * @example
 * @Lock('write') async refresh() { this.rates = await this.source.load(); }
 */
export function Lock(...args: [mode?: LockMode, options?: LockOptions]): ClassOrMethodDecorator {
  const [mode = 'write', options = {}] = args;
  checkValue('the mode of @Lock', mode, oneOf('read', 'write'));
  checkOptions('@Lock', options, { timeoutMs: aWholeNumber(-1) });
  return bindingDecorator(lockBinding({ mode, ...options }), args);
}
