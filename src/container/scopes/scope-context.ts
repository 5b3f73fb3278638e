import { runSteps, type Steps } from '../../async/steps.js';
import type { ScopeInstances } from '../../beans/definitions/scope.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { Lifetime, type LiveBean } from '../creation/live-bean.js';

/**
 * Holds the beans of one request, session or the like. A `Scope` of your own makes one for each of its contexts, and
 * ends it.
 *
 * @example
 * const context = new ScopeContext();
 * try { await storage.run(context, job); } finally { await context.end(); }
 */
export class ScopeContext implements ScopeInstances {
  /** @internal */ readonly lifetime = new Lifetime();
  /** @internal */ readonly beans = new Map<PlannedBean, LiveBean>();
  #state: 'open' | 'ending' | 'ended' = 'open';
  #end: void | Promise<void> = undefined;

  get ended(): boolean {
    return this.#state === 'ended';
  }

  /** @internal Whether its beans are being destroyed, so that a destroyed one must not be made again. */
  get ending(): boolean {
    return this.#state === 'ending';
  }

  /** Destroys its beans, consumers before what they use. Later calls to them are `SCOPE_INACTIVE`. */
  async end(): Promise<void> {
    if (this.#state === 'open') this.#end = runSteps(this.endSteps());
    await this.#end;
  }

  /** @internal */
  *endSteps(): Steps {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    // A @PreDestroy hook may create another bean in this context. Sort again then, so that it too ends in order.
    for (let remaining = this.#remainingBeans(); remaining.length > 0; remaining = this.#remainingBeans()) {
      const countBefore = this.beans.size;
      for (const bean of remaining) {
        if (bean.creation) yield bean.creation.catch(() => {});
        yield bean.end();
        if (this.beans.size > countBefore) break;
      }
    }
    yield this.lifetime.endDependents();
    this.#state = 'ended';
    this.beans.clear();
  }

  /** The beans that are still alive, consumers first. */
  #remainingBeans(): LiveBean[] {
    return [...this.beans.values()]
      .filter(({ state }) => state !== 'ending' && state !== 'ended')
      .toSorted((a, b) => b.planned.index - a.planned.index);
  }
}
