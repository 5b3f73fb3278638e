import { ContextVariable, withoutContext } from '../../async/context-variable.js';
import { runSteps, type Steps } from '../../async/steps.js';
import type { LiveBean } from './live-bean.js';

/** The beans whose creation a call chain comes from, innermost first. */
interface Origin {
  readonly bean: LiveBean;
  readonly outer: Origin | undefined;
}

interface Wait {
  readonly origin: Origin;
  readonly awaited: LiveBean;
}

/**
 * Lets the callers of a bean that is being created wait for it. A caller that the creation itself is waiting for gets
 * the unfinished instance instead, because waiting would deadlock.
 */
export class CreationTracker {
  readonly #origin = new ContextVariable<Origin>();
  readonly #waits = new Set<Wait>();

  /** Runs the steps that create `beans`. The result is a promise only if they had to wait. */
  run(beans: readonly LiveBean[], steps: Steps): Promise<void> | undefined {
    let origin = this.#origin.get();
    for (const bean of beans) origin = { bean, outer: origin };
    const pending = this.#origin.run(origin, () => runSteps(steps));
    if (!pending) return undefined;
    const creation = pending.finally(() => beans.forEach((bean) => (bean.creation = undefined)));
    for (const bean of beans) bean.creation = creation;
    return creation;
  }

  *waitFor(awaited: LiveBean): Steps {
    const { creation } = awaited;
    const origin = this.#origin.get();
    if (!creation || (origin && this.#isWaitingFor(origin, awaited))) return;
    const wait = origin && { origin, awaited };
    if (wait) this.#waits.add(wait);
    try {
      yield creation;
    } finally {
      if (wait) this.#waits.delete(wait);
    }
  }

  /**
   * Like `withoutContext`, but remembers the creation that `fn` comes from. Otherwise a hook that awaits `fn` would
   * deadlock when `fn` asks for the same bean.
   */
  runDetached<R>(fn: () => R): R {
    const origin = this.#origin.get();
    return withoutContext(origin ? () => this.#origin.run(origin, fn) : fn);
  }

  #isWaitingFor(origin: Origin, bean: LiveBean): boolean {
    const blocking = new Set([bean]);
    for (const each of blocking) {
      if (includes(origin, each)) return true;
      for (const wait of this.#waits) if (includes(wait.origin, each)) blocking.add(wait.awaited);
    }
    return false;
  }
}

function includes(origin: Origin, bean: LiveBean): boolean {
  for (let step: Origin | undefined = origin; step; step = step.outer) if (step.bean === bean) return true;
  return false;
}
