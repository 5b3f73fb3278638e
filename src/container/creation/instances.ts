import type { Steps } from '../../async/steps.js';
import type { Scope } from '../../beans/definitions/scope.js';
import { prerequisitesOf } from '../../plan/build-order.js';
import type { Plan } from '../../plan/plan.js';
import type { PlannedBean } from '../../plan/planned-bean.js';
import { contextOf, scopeEnded } from '../scopes/current-context.js';
import type { ScopeContext } from '../scopes/scope-context.js';
import { BeanCreation, type Destination, type DependencySupplier } from './bean-creation.js';
import { ownerEnded, stillConstructing } from './creation-errors.js';
import { CreationTracker } from './creation-tracker.js';
import { Lifetime, LiveBean, type BeanHost } from './live-bean.js';
import { buildPlain, isPlain } from './plain-bean.js';

/** What `Instances` needs from the container. */
export interface InstanceHost extends DependencySupplier, BeanHost {
  readonly root: Lifetime;
  readonly state: 'open' | 'closing' | 'closed';
  scopeOf(bean: PlannedBean): Scope;
}

/** Finds the instance of a bean in its scope, or creates it. */
export class Instances {
  readonly creations = new CreationTracker();
  /** The bean whose own code threw, when a creation has failed. */
  failure: { readonly bean: PlannedBean; readonly error: unknown } | undefined = undefined;

  readonly #plan: Plan;
  readonly #host: InstanceHost;
  /** Those of the application scope, by their place in the plan. */
  readonly #shared: (LiveBean | undefined)[];

  constructor(plan: Plan, host: InstanceHost) {
    this.#plan = plan;
    this.#host = host;
    this.#shared = plan.beans.map(() => undefined);
  }

  /** The instance of an application or scoped bean, if it has one. */
  existing(bean: PlannedBean): LiveBean | undefined {
    if (!bean.proxied) return this.shared(bean);
    const live = this.contextOf(bean).beans.get(bean);
    return live?.state === 'ready' ? live : undefined;
  }

  /** The instance of an application bean, if it is ready. A bean of any other scope has none here. */
  shared({ index }: PlannedBean): LiveBean | undefined {
    const live = this.#shared[index];
    return live?.state === 'ready' ? live : undefined;
  }

  isActive(bean: PlannedBean): boolean {
    return !bean.proxied || this.#host.scopeOf(bean).current()?.ended === false;
  }

  contextOf(bean: PlannedBean): ScopeContext {
    return contextOf(bean, this.#host.scopeOf(bean));
  }

  instanceOf(bean: PlannedBean, destination: Destination): Steps<LiveBean> {
    return bean.scope === 'dependent' ? this.#createDependent(bean, destination) : this.#sharedOrScopedInstanceOf(bean);
  }

  /** Makes `instance` that of an application bean, or of a scoped one in its current context, in place of creating one. */
  place(bean: PlannedBean, instance: unknown): void {
    const context = bean.proxied ? this.contextOf(bean) : undefined;
    const live = new LiveBean(bean, context?.lifetime ?? this.#host.root, this.#host);
    live.instance = live.reference = instance;
    live.ready();
    if (context) context.beans.set(bean, live);
    else this.#shared[bean.index] = live;
  }

  /** Creates the application beans that start at boot, in the plan's order. */
  *createEager(): Steps {
    const wrapped = this.#host.callWrapper() !== undefined;
    for (const bean of this.#plan.beans) {
      if (!bean.eager || bean.scope !== 'application') continue;
      // A hook may have set off its creation without awaiting it.
      if (!this.#isAbsent(bean)) yield this.#sharedOrScopedInstanceOf(bean);
      else if (!wrapped && isPlain(bean, this.#host)) this.#createPlain(bean);
      else yield* this.#createShared(bean);
    }
  }

  *#sharedOrScopedInstanceOf(bean: PlannedBean): Steps<LiveBean> {
    if (!bean.proxied && this.#isAbsent(bean)) yield this.#createOnDemand(bean);
    const live = (bean.proxied ? yield this.#scopedInstanceOf(bean) : this.#shared[bean.index]) as LiveBean;
    if (live.creation) yield this.creations.waitFor(live);
    if (live.state === 'constructing') throw stillConstructing(bean);
    return live;
  }

  /**
   * Creates an application bean that is asked for before boot has built it. Its dependencies are created first, in a
   * loop, because recursing through a long chain could overflow the stack.
   */
  *#createOnDemand(bean: PlannedBean): Steps {
    const isAbsent = (each: PlannedBean): boolean => this.#isAbsent(each);
    for (const each of prerequisitesOf(bean, isAbsent)) if (isAbsent(each)) yield* this.#createShared(each);
  }

  /** One whose creation failed is tried again; one that has ended with the container is not. */
  #isAbsent({ index }: PlannedBean): boolean {
    const live = this.#shared[index];
    return !live || (live.state === 'ended' && this.#host.state === 'open');
  }

  #createPlain(bean: PlannedBean): void {
    const live = (this.#shared[bean.index] = new LiveBean(bean, this.#host.root, this.#host));
    try {
      buildPlain(live, this.#host);
    } catch (error) {
      this.#recordFailure(bean, error);
      live.state = 'ended';
      throw error;
    }
  }

  *#createShared(bean: PlannedBean): Steps {
    const beans = (bean.cycle ?? [bean]).map(
      (each) => (this.#shared[each.index] = new LiveBean(each, this.#host.root, this.#host)),
    );
    const creation = this.#create(beans);
    if (creation) yield creation;
  }

  *#scopedInstanceOf(bean: PlannedBean): Steps<LiveBean> {
    const context = this.contextOf(bean);
    const known = context.beans.get(bean);
    if (known && known.state !== 'ended') return known;
    if (known && context.ending) throw scopeEnded(bean);
    const live = new LiveBean(bean, context.lifetime, this.#host);
    context.beans.set(bean, live);
    const creation = this.#create([live]);
    if (creation) yield creation;
    return live;
  }

  *#createDependent(bean: PlannedBean, destination: Destination): Steps<LiveBean> {
    const { lifetime } = destination;
    const owner = lifetime instanceof LiveBean ? lifetime : undefined;
    if (owner?.ended) throw ownerEnded(bean, owner);
    const live = new LiveBean(bean, lifetime, this.#host);
    yield this.#runStages([new BeanCreation(live, this.#host, destination)]);
    if (!owner?.ended) return live;
    yield live.end();
    throw ownerEnded(bean, owner);
  }

  #create(beans: readonly LiveBean[]): Promise<void> | undefined {
    return this.creations.run(beans, this.#runStages(beans.map((bean) => new BeanCreation(bean, this.#host))));
  }

  *#runStages(creations: readonly BeanCreation[]): Steps {
    let current: BeanCreation | undefined;
    try {
      for (current of creations) yield current.construct();
      for (current of creations) yield current.inject();
      for (current of creations) yield current.start();
    } catch (error) {
      if (current) this.#recordFailure(current.bean.planned, error);
      for (const { bean } of creations.toReversed()) yield bean.end();
      throw error;
    }
  }

  /** Records the first bean to see an error. The error then passes through its consumers, which are not the cause. */
  #recordFailure(bean: PlannedBean, error: unknown): void {
    if (!this.failure || this.failure.error !== error) this.failure = { bean, error };
  }
}
