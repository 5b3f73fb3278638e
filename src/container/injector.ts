import { describeQuery, queryOf, type Query } from '../beans/dependency.js';
import type { Scope } from '../beans/scope.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Plan } from '../plan/plan.js';
import type { PlannedBean, Wire } from '../plan/planned-bean.js';
import { Ambient } from './ambient.js';
import { Assembly, notAtHand, type Destination, type Supplier } from './assembly.js';
import { ContextVariable } from './context-variable.js';
import { InFlight } from './in-flight.js';
import type { Envelope } from './interception.js';
import { LazyInstance, type Asker, type Lookups } from './lazy-instance.js';
import { Lifetime, LiveBean } from './live-bean.js';
import { Logger, standardLogger } from './logger.js';
import { contextOf, scopeEnded } from './scopes/current-context.js';
import { Request, RequestScope } from './scopes/request.js';
import type { ScopeContext } from './scopes/scope-context.js';
import { scopeProxy } from './scopes/scope-proxy.js';
import { drive, isThenable, type Steps } from './steps.js';
import { Tracer } from './tracer.js';

/** The beans whose hooks the current call chain comes from. */
interface Hooks {
  readonly bean: LiveBean;
  readonly outer: Hooks | undefined;
}

/** Runs a plan: finds the instance of a bean, or has one assembled. */
export class Injector implements Supplier, Lookups {
  readonly plan: Plan;
  readonly root = new Lifetime();
  readonly requests = new RequestScope();
  readonly tracer = new Tracer();
  readonly inFlight = new InFlight();
  readonly ambient: Ambient<Injector>;
  readonly resources: Readonly<Record<string, unknown>>;
  state: 'open' | 'closing' | 'closed' = 'open';
  log: Logger = standardLogger;
  /** The bean whose own code threw, when a creation has failed. */
  culprit: { readonly bean: PlannedBean; readonly error: unknown } | undefined = undefined;

  readonly #shared: (LiveBean | undefined)[];
  readonly #proxies = new Map<PlannedBean, object>();
  readonly #hooks = new ContextVariable<Hooks>();

  constructor(plan: Plan, resources: Readonly<Record<string, unknown>>) {
    this.plan = plan;
    this.resources = resources;
    this.ambient = new Ambient(
      this,
      Object.keys(resources).length > 0 || plan.beans.some(({ definition }) => definition.parts.ambient),
    );
    this.#shared = Array.from({ length: plan.beans.length });
    const [self] = plan.choose(queryOf(Injector));
    if (self) {
      const bean = (this.#shared[self.index] = new LiveBean(self, this.root, this));
      bean.instance = bean.reference = this;
      bean.ready(undefined);
    }
  }

  /** Builds the application's beans, the logger first so that it hears of the others. */
  *start(): Steps {
    const loggers = this.plan.catalogue.index.choose(queryOf(Logger)).filter(({ index }) => index >= 0);
    if (loggers.length === 1)
      [this.log] = (yield this.#referencesOf(loggers, queryOf(Logger), { lifetime: this.root })) as [Logger];
    for (const bean of this.plan.beans) {
      if (bean.eager && bean.scope === 'application' && !this.#shared[bean.index]) yield this.#createShared(bean);
    }
  }

  /** Destroys the application's beans, the youngest first. */
  *stop(): Steps {
    this.state = 'closing';
    yield this.root.endDependents();
    this.state = 'closed';
    this.ambient.close();
  }

  get(query: Query, asker: Asker): unknown {
    const found = drive(this.#lookUp(query, asker, false));
    if (!(found instanceof Promise)) return found.value;
    this.#abandon(found);
    throw notReady(describeQuery(query));
  }

  async resolve(query: Query, asker: Asker): Promise<unknown> {
    return (await drive(this.#lookUp(query, asker, true))).value;
  }

  async destroy(reference: unknown, { lifetime }: Asker): Promise<void> {
    const proxied = [...this.#proxies].find(([, proxy]) => proxy === reference)?.[0];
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

  *instanceOf(bean: PlannedBean, destination: Destination): Steps<LiveBean> {
    if (bean.scope === 'dependent') {
      const assembly = new Assembly(new LiveBean(bean, destination.lifetime, this), this, destination);
      yield this.#assemble([assembly]);
      return assembly.bean;
    }
    const context = bean.proxied ? this.contextOf(bean) : undefined;
    const live = context ? context.beans.get(bean) : this.#shared[bean.index];
    if (context?.ending && live?.state === 'ended') throw scopeEnded(bean);
    if (!live || (live.state === 'ended' && (context || this.state === 'open'))) {
      return (yield context ? this.#createScoped(bean, context) : this.#createShared(bean)) as LiveBean;
    }
    if (live.creation && !this.#comesFromHookOf(live)) yield live.creation;
    if (live.state !== 'constructing') return live;
    throw new BeanwrightError(
      'BEAN_CYCLE',
      `${bean.name} is used while its own constructor or factory is still running. Move that use to @PostConstruct or later.`,
    );
  }

  atHand({ source, query, targets }: Wire): unknown {
    const [target] = targets;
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

  *runHook(bean: LiveBean, hook: () => unknown): Steps<unknown> {
    const request = this.requests.active ? undefined : new Request();
    const within = <R>(fn: () => R): R => (request ? this.requests.run(request, fn) : fn());
    try {
      const result = within(() => this.#hooks.run({ bean, outer: this.#hooks.get() }, hook));
      if (isThenable(result)) yield result;
    } finally {
      const ending = request && within(() => drive(request.endSteps()));
      if (ending) yield ending;
    }
    return undefined;
  }

  envelope(): Envelope | undefined {
    const { ambient, tracer } = this;
    if (!ambient.needed && !tracer.listens('call')) return undefined;
    return (name, call) => ambient.around(() => tracer.trace('call', name, {}, call));
  }

  *#lookUp(query: Query, asker: Asker, awaitScoped: boolean): Steps<{ value: unknown }> {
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
        bean.proxied ? this.#proxyOf(bean) : ((yield this.instanceOf(bean, destination)) as LiveBean).reference,
      );
    }
    return references;
  }

  *#createShared(bean: PlannedBean): Steps<LiveBean> {
    const assemblies = (bean.cycle ?? [bean]).map(
      (each) => new Assembly((this.#shared[each.index] = new LiveBean(each, this.root, this)), this),
    );
    // Beans that boot leaves out may be asked for by several callers at once.
    if (bean.eager) yield this.#assemble(assemblies);
    else yield this.#assembleOnce(assemblies);
    return this.#shared[bean.index] as LiveBean;
  }

  *#createScoped(bean: PlannedBean, context: ScopeContext): Steps<LiveBean> {
    const live = new LiveBean(bean, context.lifetime, this);
    context.beans.set(bean, live);
    yield this.#assembleOnce([new Assembly(live, this)]);
    return live;
  }

  /** Lets other callers wait for the creation, while the calls that it makes itself get the unfinished instance. */
  *#assembleOnce(assemblies: readonly Assembly[]): Steps {
    const hooks = assemblies.reduce((outer: Hooks | undefined, { bean }) => ({ bean, outer }), this.#hooks.get());
    const creation = this.#hooks.run(hooks, () => drive(this.#assemble(assemblies)));
    if (!creation) return;
    const finished = creation.finally(() => assemblies.forEach(({ bean }) => (bean.creation = undefined)));
    for (const { bean } of assemblies) bean.creation = finished;
    yield finished;
  }

  *#assemble(assemblies: readonly Assembly[]): Steps {
    let current: Assembly | undefined;
    try {
      for (current of assemblies) yield current.construct();
      for (current of assemblies) yield current.inject();
      for (current of assemblies) yield current.start();
    } catch (error) {
      if (current && this.culprit?.error !== error) this.culprit = { bean: current.bean.planned, error };
      for (const { bean } of assemblies.toReversed()) yield bean.end();
      throw error;
    }
  }

  #comesFromHookOf(bean: LiveBean): boolean {
    for (let hooks = this.#hooks.get(); hooks; hooks = hooks.outer) if (hooks.bean === bean) return true;
    return false;
  }

  #scopeOf({ scopeProvider }: PlannedBean): Scope {
    const { query } = scopeProvider as Wire;
    const scope = this.atHand(scopeProvider as Wire);
    return (scope === notAtHand ? this.get(query, { lifetime: this.root }) : scope) as Scope;
  }

  #proxyOf(bean: PlannedBean): object {
    let proxy = this.#proxies.get(bean);
    if (proxy) return proxy;
    const current = (): LiveBean | Promise<LiveBean> => {
      if (this.state === 'closed') this.admit(`A call to ${bean.name}`);
      return this.existing(bean) ?? drive(this.instanceOf(bean, { lifetime: this.root }));
    };
    const get = (): object => {
      const live = current();
      if (!(live instanceof Promise)) return live.reference as object;
      this.#abandon(live);
      throw notReady(bean.name);
    };
    proxy = scopeProxy(bean, { isActive: () => this.state !== 'closed' && this.isActive(bean), get, await: current });
    this.#proxies.set(bean, proxy);
    return proxy;
  }

  /** The creation goes on without its caller, and whatever it makes still ends with its owner. */
  #abandon(creation: Promise<unknown>): void {
    const work = { name: 'the creation of a bean', background: true };
    this.inFlight.add(work);
    void creation
      .catch((err: unknown) => this.log.error({ err }, 'a bean that was not awaited failed to start'))
      .finally(() => this.inFlight.remove(work));
  }
}

function notReady(name: string): BeanwrightError {
  return new BeanwrightError(
    'BEAN_NOT_READY',
    `${name} has an async factory or @PostConstruct hook, and this use cannot wait for it. ` +
      'First await container.resolve(…), or the resolve() of an Instance.',
  );
}
