import { describeQuery, queryOf, type Query } from '../beans/dependency.js';
import type { Scope } from '../beans/scope.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { prerequisitesOf } from '../plan/build-order.js';
import type { Plan } from '../plan/plan.js';
import type { PlannedBean, Wire } from '../plan/planned-bean.js';
import { Ambient } from './ambient.js';
import { Assembly, notAtHand, type Destination, type Supplier } from './assembly.js';
import { notReady, ownerEnded, stillConstructing } from './creation-errors.js';
import { Creations } from './creations.js';
import { InFlight } from './in-flight.js';
import type { Envelope } from './interception.js';
import { LazyInstance, type Asker, type Lookups } from './lazy-instance.js';
import { Lifetime, LiveBean } from './live-bean.js';
import { Logger, standardLogger } from './logger.js';
import { buildPlain, isPlain } from './plain-bean.js';
import { contextOf, scopeEnded } from './scopes/current-context.js';
import { Proxies } from './scopes/proxies.js';
import { RequestScope } from './scopes/request.js';
import type { ScopeContext } from './scopes/scope-context.js';
import { drive, type Steps } from './steps.js';
import { stopTraceFile } from './trace-file/hooks.js';
import { Tracer } from './tracer.js';

/** Boxed, as a bean must not be mistaken for a promise. */
interface Found {
  readonly value: unknown;
}

/** A closing container waits for this, so that the bean is destroyed with the others. */
const creating = 'the creation of a bean';

/** Runs a plan: finds the instance of a bean, or has one assembled. */
export class Injector implements Supplier, Lookups {
  readonly plan: Plan;
  readonly root = new Lifetime();
  readonly requests = new RequestScope();
  readonly tracer = new Tracer();
  readonly inFlight = new InFlight();
  readonly creations = new Creations();
  readonly ambient: Ambient<Injector>;
  readonly resources: Readonly<Record<string, unknown>>;
  state: 'open' | 'closing' | 'closed' = 'open';
  log: Logger = standardLogger;
  /** The bean whose own code threw, when a creation has failed. */
  culprit: { readonly bean: PlannedBean; readonly error: unknown } | undefined = undefined;

  readonly #shared: (LiveBean | undefined)[];
  readonly #proxies = new Proxies(this);

  constructor(plan: Plan, resources: Readonly<Record<string, unknown>>) {
    this.plan = plan;
    this.resources = resources;
    this.ambient = new Ambient(this, plan.hasAmbientBeans || Object.keys(resources).length > 0);
    this.#shared = plan.beans.map(() => undefined);
    const [self] = plan.choose(queryOf(Injector));
    if (self) {
      const bean = (this.#shared[self.index] = new LiveBean(self, this.root, this));
      bean.instance = bean.reference = this;
      bean.ready();
    }
  }

  /** Builds the application's beans, the logger first so that it hears of the others. */
  *start(): Steps {
    const loggers = this.plan.catalogue.index.choose(queryOf(Logger)).filter(({ index }) => index >= 0);
    if (loggers.length === 1)
      this.log = ((yield this.#lookUp(queryOf(Logger), { lifetime: this.root }, false)) as Found).value as Logger;
    const enveloped = this.envelope() !== undefined;
    for (const bean of this.plan.beans) {
      if (!bean.eager || bean.scope !== 'application') continue;
      // A hook may have set off its creation without awaiting it.
      if (!this.#isAbsent(bean)) yield this.#oneInstanceOf(bean);
      else if (!enveloped && isPlain(bean, this)) this.#createPlain(bean);
      else yield* this.#createShared(bean);
    }
  }

  /** Destroys the application's beans, the youngest first. */
  *stop(): Steps {
    this.state = 'closing';
    yield this.root.endDependents();
    this.state = 'closed';
    this.ambient.close();
    stopTraceFile(this.tracer);
  }

  get(query: Query, asker: Asker): unknown {
    const found = drive(this.#lookUp(query, asker, false));
    if (!(found instanceof Promise)) return found.value;
    this.abandon(found);
    throw notReady(describeQuery(query));
  }

  async resolve(query: Query, asker: Asker): Promise<unknown> {
    const found = drive(this.#lookUp(query, asker, true));
    return (found instanceof Promise ? await this.inFlight.follow(creating, found) : found).value;
  }

  async destroy(reference: unknown, { lifetime }: Asker): Promise<void> {
    const proxied = this.#proxies.beanBehind(reference);
    const bean = proxied ? this.contextOf(proxied).beans.get(proxied) : lifetime.dependentFor(reference);
    if (bean && bean.scope !== 'application') await bean.destroy();
  }

  /** Refuses new top-level work once the container is closing. Work that is under way may carry on. */
  admit(what: string, underWay = false): void {
    if (this.state === 'open' || (this.state === 'closing' && (underWay || this.requests.active))) return;
    throw new BeanwrightError('CONTAINER_CLOSED', `${what} cannot start, as the container is ${this.state}.`);
  }

  /** The instance of an application or scoped bean, if it has one. */
  existing(bean: PlannedBean): LiveBean | undefined {
    const live = bean.proxied ? this.contextOf(bean).beans.get(bean) : this.#shared[bean.index];
    return live?.state === 'ready' ? live : undefined;
  }

  isActive(bean: PlannedBean): boolean {
    return !bean.proxied || this.#scopeOf(bean).current()?.ended === false;
  }

  contextOf(bean: PlannedBean): ScopeContext {
    return contextOf(bean, this.#scopeOf(bean));
  }

  instanceOf(bean: PlannedBean, destination: Destination): Steps<LiveBean> {
    return bean.scope === 'dependent' ? this.#createDependent(bean, destination) : this.#oneInstanceOf(bean);
  }

  atHand({ source, query, targets }: Wire): unknown {
    const target = targets[0];
    if (!target || query.all || query.lazy || source === 'delegate') return notAtHand;
    const live = this.#shared[target.index];
    return live?.state === 'ready' ? live.reference : notAtHand;
  }

  *valueOf(
    wire: Wire,
    consumer: LiveBean,
    destination: Destination | undefined,
    lifetime: Lifetime = consumer,
  ): Steps<unknown> {
    const { source, query, targets, role } = wire;
    if (source === 'injectionPoint') return destination?.point;
    if (source === 'delegate') return destination?.delegate;
    const member = role === 'field' ? wire.member : undefined;
    if (query.lazy) return new LazyInstance(this, query, { lifetime, member });
    const values = (yield this.#referencesOf(targets, query, { lifetime, member }, consumer)) as unknown[];
    return query.all ? values : values[0];
  }

  beanOf({ targets }: Wire, destination: Destination): Steps<LiveBean> {
    return this.instanceOf(targets[0] as PlannedBean, destination);
  }

  runHook(hook: () => unknown): Steps<unknown> {
    return this.requests.lendTo(hook);
  }

  envelope(): Envelope | undefined {
    const { ambient, tracer } = this;
    if (!ambient.needed && !tracer.listens('call')) return undefined;
    return (name, call) => ambient.around(() => tracer.trace('call', name, {}, call));
  }

  *#lookUp(query: Query, asker: Asker, awaitScoped: boolean): Steps<Found> {
    if (this.state === 'closed') this.admit(`A lookup of ${describeQuery(query)}`);
    if (query.lazy) return { value: new LazyInstance(this, query, asker) };
    const beans = this.plan.choose(query);
    for (const bean of beans)
      if (awaitScoped && bean.proxied && this.isActive(bean)) yield this.instanceOf(bean, asker);
    const consumer = asker.lifetime instanceof LiveBean ? asker.lifetime : undefined;
    const values = (yield this.#referencesOf(beans, query, asker, consumer)) as unknown[];
    return { value: query.all ? values : values[0] };
  }

  *#referencesOf(
    beans: readonly PlannedBean[],
    { key, qualifiers }: Query,
    { lifetime, member }: Asker,
    consumer?: LiveBean,
  ): Steps<unknown[]> {
    const destination = { lifetime, point: { bean: consumer, member, key, qualifiers } };
    const references: unknown[] = [];
    for (const bean of beans) {
      references.push(
        bean.proxied ? this.#proxies.of(bean) : ((yield this.instanceOf(bean, destination)) as LiveBean).reference,
      );
    }
    return references;
  }

  *#oneInstanceOf(bean: PlannedBean): Steps<LiveBean> {
    if (!bean.proxied && this.#isAbsent(bean)) yield this.#createOutOfTurn(bean);
    const live = (bean.proxied ? yield this.#scopedInstanceOf(bean) : this.#shared[bean.index]) as LiveBean;
    if (live.creation) yield this.creations.waitFor(live);
    if (live.state === 'constructing') throw stillConstructing(bean);
    return live;
  }

  /** Creates an application bean ahead of its turn, after those that it needs, so that no call stack builds up. */
  *#createOutOfTurn(bean: PlannedBean): Steps {
    const isAbsent = (each: PlannedBean): boolean => this.#isAbsent(each);
    for (const each of prerequisitesOf(bean, isAbsent)) if (isAbsent(each)) yield* this.#createShared(each);
  }

  /** One whose creation failed is tried again; one that has ended with the container is not. */
  #isAbsent({ index }: PlannedBean): boolean {
    const live = this.#shared[index];
    return !live || (live.state === 'ended' && this.state === 'open');
  }

  #createPlain(bean: PlannedBean): void {
    const live = (this.#shared[bean.index] = new LiveBean(bean, this.root, this));
    try {
      buildPlain(live, this);
    } catch (error) {
      this.#blame(bean, error);
      live.state = 'ended';
      throw error;
    }
  }

  *#createShared(bean: PlannedBean): Steps {
    const beans = (bean.cycle ?? [bean]).map(
      (each) => (this.#shared[each.index] = new LiveBean(each, this.root, this)),
    );
    const creation = this.#create(beans);
    if (creation) yield creation;
  }

  *#scopedInstanceOf(bean: PlannedBean): Steps<LiveBean> {
    const context = this.contextOf(bean);
    const known = context.beans.get(bean);
    if (known && known.state !== 'ended') return known;
    if (known && context.ending) throw scopeEnded(bean);
    const live = new LiveBean(bean, context.lifetime, this);
    context.beans.set(bean, live);
    const creation = this.#create([live]);
    if (creation) yield creation;
    return live;
  }

  *#createDependent(bean: PlannedBean, destination: Destination): Steps<LiveBean> {
    const { lifetime } = destination;
    const owner = lifetime instanceof LiveBean ? lifetime : undefined;
    if (owner?.ended) throw ownerEnded(bean, owner);
    const live = new LiveBean(bean, lifetime, this);
    yield this.#assemble([new Assembly(live, this, destination)]);
    if (!owner?.ended) return live;
    yield live.end();
    throw ownerEnded(bean, owner);
  }

  #create(beans: readonly LiveBean[]): Promise<void> | undefined {
    return this.creations.run(beans, this.#assemble(beans.map((bean) => new Assembly(bean, this))));
  }

  *#assemble(assemblies: readonly Assembly[]): Steps {
    let current: Assembly | undefined;
    try {
      for (current of assemblies) yield current.construct();
      for (current of assemblies) yield current.inject();
      for (current of assemblies) yield current.start();
    } catch (error) {
      if (current) this.#blame(current.bean.planned, error);
      for (const { bean } of assemblies.toReversed()) yield bean.end();
      throw error;
    }
  }

  /** The innermost bean is the one to blame, and it is the first to see the error. */
  #blame(bean: PlannedBean, error: unknown): void {
    if (!this.culprit || this.culprit.error !== error) this.culprit = { bean, error };
  }

  #scopeOf({ scopeProvider }: PlannedBean): Scope {
    const { query } = scopeProvider as Wire;
    const scope = this.atHand(scopeProvider as Wire);
    return (scope === notAtHand ? this.get(query, { lifetime: this.root }) : scope) as Scope;
  }

  /** The creation goes on without its caller, and whatever it makes still ends with its owner. */
  abandon(creation: Promise<unknown>): void {
    this.inFlight
      .follow(creating, creation)
      .catch((err: unknown) => this.log.error({ err }, 'a bean that was not awaited failed to start'));
  }
}
