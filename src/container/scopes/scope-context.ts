import type { ScopeInstances } from '../../beans/scope.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { Lifetime, type LiveBean } from '../live-bean.js';
import { drive, type Steps } from '../steps.js';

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

  get ended(): boolean {
    return this.#state === 'ended';
  }

  /** @internal Whether its beans are being destroyed, so that a destroyed one must not be made again. */
  get ending(): boolean {
    return this.#state === 'ending';
  }

  /** Destroys its beans, consumers before what they use. Later calls to them are `SCOPE_INACTIVE`. */
  async end(): Promise<void> {
    await drive(this.endSteps());
  }

  /** @internal */
  *endSteps(): Steps {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    // A hook may use a bean that has no instance yet, so look again after each.
    for (let bean = this.#last(); bean; bean = this.#last()) {
      if (bean.creation) yield bean.creation.catch(() => {});
      yield bean.end();
    }
    yield this.lifetime.endDependents();
    this.#state = 'ended';
    this.beans.clear();
  }

  #last(): LiveBean | undefined {
    let last: LiveBean | undefined;
    for (const bean of this.beans.values()) {
      const alive = bean.state !== 'ending' && bean.state !== 'ended';
      if (alive && (!last || bean.planned.index > last.planned.index)) last = bean;
    }
    return last;
  }
}
