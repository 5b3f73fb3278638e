import { runSteps, type Steps } from '../../async/steps.js';
import type { Scope } from '../../beans/definitions/scope.js';
import type { Binding, Interceptor } from '../../beans/interceptors/interceptor.js';
import { describeQuery, queryOf, type Query } from '../../beans/keys/dependency.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Plan } from '../../plan/plan.js';
import type { PlannedBean, Wire } from '../../plan/planned-bean.js';
import { Ambient } from '../ambient.js';
import { InFlight } from '../in-flight.js';
import { CarriedCalls } from '../interception/carried-calls.js';
import type { CallWrapper } from '../interception/interceptor-chain.js';
import { Logger, standardLogger } from '../logger.js';
import { handProductsToCallers } from '../method-callers.js';
import { Proxies } from '../scopes/proxies.js';
import { RequestScope } from '../scopes/request.js';
import { stopTraceFile } from '../tracing/trace-file/hooks.js';
import { Tracer } from '../tracing/tracer.js';
import { unavailable, type Destination, type DependencySupplier } from './bean-creation.js';
import { notReady } from './creation-errors.js';
import { Instances } from './instances.js';
import { LazyInstance, type Requester, type Lookups } from './lazy-instance.js';
import { Lifetime, LiveBean } from './live-bean.js';

/** Wraps the result of a lookup, or `await` would take a bean with a `then` method for a promise. */
interface Found {
  readonly value: unknown;
}

/** Names a pending creation in `InFlight`. `close` waits for it, or the bean would never be destroyed. */
const creating = 'the creation of a bean';

/** Runs a plan: supplies the value of each lookup and injection point, creating beans as they are needed. */
export class Injector implements DependencySupplier, Lookups {
  readonly plan: Plan;
  readonly root = new Lifetime();
  readonly requests: RequestScope = new RequestScope(this);
  readonly calls: CarriedCalls = new CarriedCalls(this);
  readonly tracer = new Tracer();
  readonly inFlight = new InFlight();
  readonly instances: Instances;
  readonly ambient: Ambient<Injector>;
  readonly resources: Readonly<Record<string, unknown>>;
  state: 'open' | 'closing' | 'closed' = 'open';
  log: Logger = standardLogger;

  readonly #proxies: Proxies;
  readonly #callWrapper: CallWrapper = (name, call) =>
    this.ambient.around(() => this.tracer.trace('call', name, {}, call));

  constructor(plan: Plan, resources: Readonly<Record<string, unknown>>) {
    this.plan = plan;
    this.resources = resources;
    this.ambient = new Ambient(this, plan.hasAmbientBeans || Object.keys(resources).length > 0);
    this.instances = new Instances(plan, this);
    this.#proxies = new Proxies(this);
    const [self] = plan.choose(queryOf(Injector));
    if (self) this.instances.place(self, this);
  }

  /** Builds the eager beans. The logger comes first, so that it can log what happens while the others start. */
  *start(): Steps {
    const loggers = this.plan.registry.index.choose(queryOf(Logger)).filter(({ index }) => index >= 0);
    if (loggers.length === 1)
      this.log = ((yield this.#lookUp(queryOf(Logger), { lifetime: this.root }, false)) as Found).value as Logger;
    yield* this.instances.createEager();
    handProductsToCallers(this);
  }

  /** Destroys the application's beans, the youngest first. */
  *stop(): Steps {
    this.state = 'closing';
    yield this.root.endDependents();
    this.state = 'closed';
    this.ambient.close();
    stopTraceFile(this.tracer);
  }

  get(query: Query, requester: Requester): unknown {
    const found = runSteps(this.#lookUp(query, requester, false));
    if (!(found instanceof Promise)) return found.value;
    this.abandon(found);
    throw notReady(describeQuery(query));
  }

  async resolve(query: Query, requester: Requester): Promise<unknown> {
    const found = runSteps(this.#lookUp(query, requester, true));
    return (found instanceof Promise ? await this.inFlight.follow(creating, found) : found).value;
  }

  async destroy(reference: unknown, { lifetime }: Requester): Promise<void> {
    const proxied = this.#proxies.beanBehind(reference);
    const bean = proxied ? this.instances.contextOf(proxied).beans.get(proxied) : lifetime.dependentFor(reference);
    if (bean && bean.scope !== 'application') await bean.destroy();
  }

  /** Refuses new top-level work once the container is closing. Work that is under way may carry on. */
  assertAcceptsWork(what: string, underWay = false): void {
    if (this.state === 'open' || (this.state === 'closing' && (underWay || this.requests.active))) return;
    throw new BeanwrightError('CONTAINER_CLOSED', `${what} cannot start, as the container is ${this.state}.`);
  }

  valueIfReady({ source, query, targets }: Wire): unknown {
    const target = targets[0];
    if (!target || query.all || query.lazy || source === 'delegate') return unavailable;
    const live = this.instances.shared(target);
    return live ? live.reference : unavailable;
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
    return this.instances.instanceOf(targets[0] as PlannedBean, destination);
  }

  runHook(hook: () => unknown): Steps<unknown> {
    return this.requests.runHook(hook);
  }

  callWrapper(): CallWrapper | undefined {
    return this.ambient.needed || this.tracer.listens('call') ? this.#callWrapper : undefined;
  }

  interceptorFor({ interceptor }: Binding): Interceptor {
    return this.get(queryOf(interceptor), { lifetime: this.root }) as Interceptor;
  }

  scopeOf({ scopeProvider }: PlannedBean): Scope {
    const { query } = scopeProvider as Wire;
    const scope = this.valueIfReady(scopeProvider as Wire);
    return (scope === unavailable ? this.get(query, { lifetime: this.root }) : scope) as Scope;
  }

  /** Tracks an async creation that its caller cannot await, so that `close` waits for it and a failure is logged. */
  abandon(creation: Promise<unknown>): void {
    this.inFlight
      .follow(creating, creation)
      .catch((err: unknown) => this.log.error({ err }, 'a bean that was not awaited failed to start'));
  }

  *#lookUp(query: Query, requester: Requester, awaitScoped: boolean): Steps<Found> {
    if (this.state === 'closed') this.assertAcceptsWork(`A lookup of ${describeQuery(query)}`);
    if (query.lazy) return { value: new LazyInstance(this, query, requester) };
    const beans = this.plan.choose(query);
    for (const bean of beans)
      if (awaitScoped && bean.proxied && this.instances.isActive(bean))
        yield this.instances.instanceOf(bean, requester);
    const consumer = requester.lifetime instanceof LiveBean ? requester.lifetime : undefined;
    const values = (yield this.#referencesOf(beans, query, requester, consumer)) as unknown[];
    return { value: query.all ? values : values[0] };
  }

  *#referencesOf(
    beans: readonly PlannedBean[],
    { key, qualifiers }: Query,
    { lifetime, member }: Requester,
    consumer?: LiveBean,
  ): Steps<unknown[]> {
    const destination = { lifetime, point: { bean: consumer, member, key, qualifiers } };
    const references: unknown[] = [];
    for (const bean of beans) {
      references.push(
        bean.proxied
          ? this.#proxies.of(bean)
          : ((yield this.instances.instanceOf(bean, destination)) as LiveBean).reference,
      );
    }
    return references;
  }
}
