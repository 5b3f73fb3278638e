import { isPromise, isThenable } from '../../async/promises.js';
import { runSteps, awaitIfPromise, type Steps } from '../../async/steps.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { owners } from '../../beans/interceptors/owners.js';
import type { InjectionPoint } from '../../beans/keys/injection-point.js';
import { callMember, type Member } from '../../beans/metadata/member.js';
import { none, type Wire } from '../../plan/planned-bean.js';
import { adopt, construct, disown, hasInterceptors } from '../interception/adoption.js';
import { CarriedCalls, type CallHost } from '../interception/carried-calls.js';
import { decorated } from '../interception/decoration.js';
import { replaceMethod } from '../interception/instance-methods.js';
import { InterceptingFacade } from '../interception/intercepting-facade.js';
import { invoke, type CallWrapper, type Phase } from '../interception/interceptor-chain.js';
import { notProxyable } from '../scopes/scope-proxy.js';
import { Lifetime, type LiveBean } from './live-bean.js';

/** The owner and injection point that a dependent bean is created for. */
export interface Destination {
  readonly lifetime: Lifetime;
  readonly point?: InjectionPoint;
  /** For a decorator: the bean that it wraps. */
  readonly delegate?: unknown;
}

/** What creating one bean needs from the container. */
export interface DependencySupplier extends CallHost {
  /** The value of a wire if it can be had at once, or else `unavailable`. */
  valueIfReady(wire: Wire): unknown;
  valueOf(wire: Wire, consumer: LiveBean, destination: Destination | undefined, lifetime?: Lifetime): Steps<unknown>;
  beanOf(wire: Wire, destination: Destination): Steps<LiveBean>;
  /** Runs a hook with a request scope active. */
  runHook(hook: () => unknown): Steps<unknown>;
}

export const unavailable: unique symbol = Symbol('unavailable');

/** Creates one instance in three stages: construct, inject, start. The beans of a cycle pass each stage together. */
export class BeanCreation {
  readonly bean: LiveBean;
  readonly #supplier: DependencySupplier;
  readonly #destination: Destination | undefined;
  #interceptors: readonly Interceptor[] = none;
  #facade: InterceptingFacade | undefined = undefined;

  constructor(bean: LiveBean, supplier: DependencySupplier, destination?: Destination) {
    this.bean = bean;
    this.#supplier = supplier;
    this.#destination = destination;
  }

  *construct(): Steps {
    const { bean } = this;
    const { planned } = bean;
    const { shape, constant, dispose } = planned.definition.parts;
    if (planned.dependsOn.length > 0) yield this.#valuesOf(planned.dependsOn);
    const args = this.#valuesIfReady(planned.args) ?? ((yield this.#valuesOf(planned.args)) as unknown[]);
    if (shape) bean.instance = construct(shape, args, this.#supplier.calls);
    else bean.instance = constant ? constant.value : yield this.#produce(args);
    if (dispose && !shape) this.#disposeAtEnd(dispose);
    if (!shape) this.#adopt();
    if (planned.proxied && !isObject(bean.instance)) throw notProxyable(planned, bean.instance);
    bean.reference = bean.instance;
    if (planned.decorators.length > 0) yield this.#decorate();
    bean.state = 'injecting';
  }

  *inject(): Steps {
    const { bean } = this;
    const { interceptors, interceptedMethods, fields } = bean.planned;
    if (interceptors.length > 0) this.#interceptors = (yield this.#valuesOf(interceptors)) as Interceptor[];
    for (const { member, wire } of fields) {
      let value = this.#supplier.valueIfReady(wire);
      if (value === unavailable) value = yield this.#supplier.valueOf(wire, bean, this.#destination);
      if (value !== undefined) member.set(bean.instance as object, value);
    }
    if (interceptors.length > 0)
      owners.set(bean.instance as object, new CarriedCalls(this.#supplier, { bean, interceptors: this.#interceptors }));
    const callWrapper = this.#callWrapper();
    for (const method of callWrapper ? bean.planned.methods : interceptedMethods)
      replaceMethod(bean, method, this.#interceptors, callWrapper, this.#facade);
  }

  *start(): Steps {
    const { bean } = this;
    const { shape, dispose } = bean.planned.definition.parts;
    if (shape) {
      const { postConstruct, preDestroy } = shape;
      if (this.#hasHooksOrInterceptors('aroundPostConstruct', postConstruct))
        yield this.#runHooks('aroundPostConstruct', postConstruct);
      if (dispose) this.#disposeAtEnd(dispose);
      if (this.#hasHooksOrInterceptors('aroundPreDestroy', preDestroy))
        bean.atEnd(() => this.#runHooks('aroundPreDestroy', preDestroy));
    }
    bean.ready();
  }

  /** Wraps the instance, from the inside out. Its interceptors come after the decorators whose priority is not negative. */
  *#decorate(): Steps {
    const { bean } = this;
    const { decorators, interceptors } = bean.planned;
    const inner = decorators.filter(({ targets }) => (targets[0]?.definition.parts.priority ?? 0) >= 0);
    for (const wire of decorators) {
      const delegate = bean.reference;
      const { reference } = (yield this.#supplier.beanOf(wire, { lifetime: bean, delegate })) as LiveBean;
      bean.reference = isObject(delegate) ? decorated(reference as object, delegate) : reference;
      if (wire === inner.at(-1) && interceptors.length > 0) {
        this.#facade = new InterceptingFacade(bean.reference as object);
        bean.reference = this.#facade.reference;
      }
    }
  }

  /** A factory's product or a value gets the interceptors that its methods carry. A mock gets none. */
  #adopt(): void {
    const { instance, planned } = this.bean;
    const { bare, constant } = planned.definition.parts;
    const { calls } = this.#supplier;
    if (bare || !isObject(instance) || (constant && !hasInterceptors(instance))) return;
    adopt(instance, calls);
    // A value outlives its container.
    if (constant) this.bean.atEnd(() => awaitIfPromise(disown(instance, calls)));
  }

  #callWrapper(): CallWrapper | undefined {
    const { planned, instance } = this.bean;
    return planned.definition.parts.shape && Object.isExtensible(instance) ? this.#supplier.callWrapper() : undefined;
  }

  #disposeAtEnd(dispose: (instance: never) => unknown): void {
    this.bean.atEnd(() => this.#supplier.runHook(() => dispose(this.bean.instance as never)));
  }

  *#produce(args: unknown[]): Steps<unknown> {
    const { owner, definition } = this.bean.planned;
    // A dependent owner exists for this one call.
    const lifetime = new Lifetime();
    try {
      if (owner) args.unshift(((yield this.#supplier.beanOf(owner, { lifetime })) as LiveBean).instance);
      const product = definition.parts.factory?.(...(args as never[]));
      return isPromise(product) ? yield product : product;
    } finally {
      if (owner) yield lifetime.endDependents();
    }
  }

  #hasHooksOrInterceptors(phase: Phase, hooks: readonly Member[]): boolean {
    return hooks.length > 0 || this.bean.planned.lifeCycle.some(({ index }) => this.#interceptors[index]?.[phase]);
  }

  #runHooks(phase: Phase, hooks: readonly Member[]): Steps<unknown> {
    const { bean } = this;
    const chain = {
      bean,
      phase,
      method: hooks.map(({ name }) => String(name)).join(', '),
      links: bean.planned.lifeCycle,
      interceptors: this.#interceptors,
      async: hooks.some((hook) => hook.async),
    };
    const run = (): unknown =>
      invoke(chain, bean.instance, () => runSteps(callEach(hooks, bean.instance as object)), []);
    return hooks.length > 0 ? this.#supplier.runHook(run) : awaitIfPromise(run());
  }

  #valuesIfReady(wires: readonly Wire[]): unknown[] | undefined {
    const values = wires.map((wire) => this.#supplier.valueIfReady(wire));
    return values.includes(unavailable) ? undefined : values;
  }

  *#valuesOf(wires: readonly Wire[]): Steps<unknown[]> {
    const values: unknown[] = [];
    for (const wire of wires) values.push(yield this.#supplier.valueOf(wire, this.bean, this.#destination));
    return values;
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function* callEach(hooks: readonly Member[], instance: object): Steps {
  for (const hook of hooks) {
    const result = callMember(hook, instance);
    if (isThenable(result)) yield result;
  }
}
