import { runSteps, type Steps } from '../../async/steps.js';
import type { BeanHandle } from '../../beans/keys/injection-point.js';
import type { Class } from '../../beans/keys/key.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import type { Logger } from '../logger.js';

/** What a living bean needs from its container. */
export interface BeanHost {
  readonly log: Logger;
}

/** Owns beans and destroys them when it ends: the container, a scope context, or another bean. */
export class Lifetime {
  /** Only those with something to do at their end, so that plain dependent beans do not pile up. */
  protected dependents: Set<LiveBean> | undefined = undefined;

  /** Makes `bean` end with this lifetime. Beans end in the reverse of the order in which they were added. */
  keep(bean: LiveBean): void {
    (this.dependents ??= new Set()).add(bean);
  }

  forget(bean: LiveBean): void {
    this.dependents?.delete(bean);
  }

  dependentFor(reference: unknown): LiveBean | undefined {
    return [...(this.dependents ?? [])].findLast((bean) => bean.reference === reference);
  }

  /** Ends the dependents, the youngest first, and any that their hooks create. */
  *endDependents(): Steps {
    while (this.dependents?.size) {
      for (const bean of [...this.dependents].toReversed()) yield bean.end();
    }
  }
}

/** One instance of a bean, from the start of its creation to its end. */
export class LiveBean extends Lifetime implements BeanHandle {
  readonly planned: PlannedBean;
  readonly parent: Lifetime;
  state: 'constructing' | 'injecting' | 'ready' | 'ending' | 'ended' = 'constructing';
  instance: unknown = undefined;
  /** What consumers get: the instance, or its outermost decorator. */
  reference: unknown = undefined;
  /** Set while its creation is being awaited. */
  creation: Promise<unknown> | undefined = undefined;
  /** Runs its hooks and disposer. */
  #finalizers: (() => Steps<unknown>)[] | undefined = undefined;
  #ending: Promise<void> | undefined = undefined;
  readonly #host: BeanHost;

  constructor(planned: PlannedBean, parent: Lifetime, host: BeanHost) {
    super();
    this.planned = planned;
    this.parent = parent;
    this.#host = host;
  }

  get name(): string {
    return this.planned.name;
  }

  get scope(): string {
    return this.planned.scope;
  }

  get type(): Class | undefined {
    return this.planned.definition.parts.shape?.type;
  }

  get owner(): LiveBean | undefined {
    return this.parent instanceof LiveBean ? this.parent : undefined;
  }

  get ended(): boolean {
    return this.state === 'ended';
  }

  /** Has `finalizer` run at its end, before those added earlier, even if its creation goes on to fail. */
  atEnd(finalizer: () => Steps<unknown>): void {
    (this.#finalizers ??= []).unshift(finalizer);
  }

  /** Marks the creation complete. */
  ready(): void {
    this.state = 'ready';
    // A bean with an `Instance` may come to own others later on.
    if (this.#finalizers || this.dependents || this.planned.lazy) this.parent.keep(this);
  }

  async destroy(): Promise<void> {
    if (this.state === 'ending' || this.state === 'ended') return;
    this.#ending = runSteps(this.end()) ?? undefined;
    await this.#ending;
  }

  /** A hook that fails is logged, and stops nothing else from ending. */
  *end(): Steps {
    if (this.state === 'ending' || this.state === 'ended') {
      this.parent.forget(this);
      // Wait for hooks that `destroy` started, or its dependencies would be destroyed while those still use them.
      if (this.#ending) yield this.#ending;
      return;
    }
    this.state = 'ending';
    for (const finalizer of this.#finalizers ?? []) {
      try {
        yield finalizer();
      } catch (err) {
        this.#host.log.error({ err, bean: this.name }, `${this.name} failed while it was being destroyed`);
      }
    }
    if (this.dependents) yield this.endDependents();
    this.state = 'ended';
    this.parent.forget(this);
  }
}
