import { callOf, type InjectionSite } from '../beans/decorators/injection.js';
import { Definition } from '../beans/definitions/definition.js';
import { calledMethodsOf } from '../beans/definitions/method-caller.js';
import { EventStore } from '../beans/definitions/observer-options.js';
import { Scope } from '../beans/definitions/scope.js';
import { bindingsOf } from '../beans/interceptors/intercepted-methods.js';
import type { Binding } from '../beans/interceptors/interceptor.js';
import { plainQuery, qualified, queryOf, type Dependency, type Query } from '../beans/keys/dependency.js';
import { InjectionPoint } from '../beans/keys/injection-point.js';
import { isClass, isKey, token, type Class, type Key } from '../beans/keys/key.js';
import type { ClassShape } from '../beans/metadata/class-shape.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Environment } from './environment.js';
import { none, PlannedBean, type PlannedInterceptor, type Role, type Wire } from './planned-bean.js';

/** What reading a definition needs to know about the rest of the application. */
export interface WiringContext {
  readonly environment: Environment;
  listed(key?: Key): readonly Definition[];
  /** Takes in a bean that an injection decorator defined. */
  adopt(bean: PlannedBean): void;
}

const unreadable = queryOf(token('an unreadable key'));

/** Turns the declarations of one bean into wires, which are not resolved yet. */
export class Wiring {
  readonly #bean: PlannedBean;
  readonly #context: WiringContext;

  constructor(bean: PlannedBean, context: WiringContext) {
    this.#bean = bean;
    this.#context = context;
  }

  read(): void {
    const bean = this.#bean;
    const { parts, flaws } = bean.definition;
    for (const flaw of flaws) this.#reportFlaw(flaw);
    if (parts.decorates) this.#attempt(() => (bean.decorates = queryOf(parts.decorates as Dependency)));
    if (parts.owner) bean.owner = fix(bean.connect('owner', queryOf(parts.owner.parts.key)), none);
    if (parts.dependsOn?.length) bean.dependsOn = parts.dependsOn.map((each) => this.#wire('dependsOn', each));
    if (parts.inject)
      bean.args = parts.inject.map((each, position) => this.#wire('argument', each, undefined, position));
    if (bean.proxied) bean.scopeProvider = this.#wire('scope', qualified(Scope, bean.scope));
    if (parts.shape) this.#readClass(parts.shape);
    // A list that has grown by `push` keeps room for 16 more, which adds up over a large plan.
    bean.wires = bean.wires.slice();
  }

  #readClass(shape: ClassShape): void {
    const bean = this.#bean;
    if (shape.fields.length > 0)
      bean.fields = shape.fields.map(({ member, dependency }) => ({
        member,
        wire: this.#wire('field', dependency, String(member.name)),
      }));
    for (const { member, type, options } of shape.observers) {
      const args = (options.inject ?? []).map((each, position) =>
        this.#wire('observer', each, String(member.name), position),
      );
      if (options.durable) this.#wire('caller', EventStore, String(member.name));
      this.#attempt(
        () => (bean.observers = [...bean.observers, { bean, member, type: eventClass(type), options, args }]),
      );
    }
    if (shape.called) for (const { caller, name } of calledMethodsOf(shape.type)) this.#wire('caller', caller, name);
    if (shape.intercepted || bean.addedBindings.length > 0) this.#readInterceptors(shape);
  }

  #readInterceptors(shape: ClassShape): void {
    const bean = this.#bean;
    const { methods, lifeCycle } = bindingsOf(shape.type, bean.addedBindings);
    bean.lifeCycle = lifeCycle.map((binding) => this.#intercept(binding));
    bean.interceptedMethods = methods
      .filter(({ bindings }) => bindings.length > 0)
      .map(({ member, bindings, reachesCarrier }) => {
        for (const { check } of bindings) {
          const flaw = member.kind === 'method' && check?.(member.declared);
          if (flaw) this.#reportFlaw(`has a method ${String(member.name)}() that ${flaw}`);
        }
        return { member, chain: bindings.map((binding) => this.#intercept(binding)), reachesCarrier };
      });
  }

  /** A bean has one wire for each kind of interceptor, however many methods use it. */
  #intercept(binding: Binding): PlannedInterceptor {
    const bean = this.#bean;
    const known = bean.interceptorKeys.indexOf(binding.interceptor);
    if (known >= 0) return { binding, index: known };
    bean.interceptorKeys = [...bean.interceptorKeys, binding.interceptor];
    bean.interceptors = [...bean.interceptors, this.#wire('interceptor', binding.interceptor, binding.name)];
    return { binding, index: bean.interceptors.length - 1 };
  }

  #wire(role: Role, dependency: Dependency, member?: string, position?: number): Wire {
    const wire = this.#bean.connect(role, unreadable, member, position);
    try {
      this.#bindDependency(wire, dependency);
    } catch (error) {
      this.#bean.report(error, fix(wire, none));
    }
    return wire;
  }

  #bindDependency(wire: Wire, dependency: Dependency | Definition): void {
    if (isKey(dependency)) return this.#setQuery(wire, plainQuery(dependency));
    if (dependency instanceof Definition) {
      const inline = new PlannedBean(new Definition({ ...dependency.parts, scope: 'dependent' }));
      inline.host = this.#bean;
      wire.query = queryOf(dependency.parts.key);
      fix(wire, [inline]);
      return this.#context.adopt(inline);
    }
    const call = callOf(dependency);
    if (!call) return this.#setQuery(wire, queryOf(dependency));
    // What a graph shows if the decorator fails.
    wire.query = plainQuery(token(`@${call.name}(${call.args.filter((arg) => typeof arg === 'string').join(', ')})`));
    return this.#bindDependency(wire, call.bind(this.#site(wire)));
  }

  #setQuery(wire: Wire, query: Query): void {
    const bean = this.#bean;
    const { key } = (wire.query = query);
    bean.lazy ||= wire.query.lazy;
    if (key === bean.decorates?.key && !wire.query.all && !wire.query.lazy) wire.source = 'delegate';
    if (key === InjectionPoint) {
      if (bean.scope !== 'dependent') {
        throw new BeanwrightError(
          'BEAN_INVALID',
          `${bean.name} asks for InjectionPoint, but is ${bean.scope}-scoped and so is shared by many\nGive it the scope 'dependent'.`,
        );
      }
      wire.source = 'injectionPoint';
    }
  }

  #site({ member }: Wire): InjectionSite {
    const { name, scope, definition } = this.#bean;
    const { environment } = this.#context;
    return {
      bean: { name, scope, type: definition.parts.shape?.type },
      member,
      setting: (key) => environment.setting(key),
      resource: (resource) => environment.resource(resource),
      beans: <T>(key?: Key<T>) => this.#context.listed(key) as Definition<T>[],
      intercept: (binding) => void (this.#bean.addedBindings = [...this.#bean.addedBindings, binding]),
    };
  }

  #reportFlaw(flaw: string): void {
    this.#bean.report(new BeanwrightError('BEAN_INVALID', `${this.#bean.name} ${flaw}`));
  }

  #attempt(step: () => unknown): void {
    try {
      step();
    } catch (error) {
      this.#bean.report(error);
    }
  }
}

/** Sets the targets of a wire directly, so that the planner does not resolve its query. */
export function fix(wire: Wire, targets: readonly PlannedBean[]): Wire {
  wire.source = 'fixed';
  wire.targets = targets;
  return wire;
}

function eventClass(type: Class | (() => Class)): Class {
  const { key } = queryOf(type);
  if (isClass(key)) return key;
  throw new BeanwrightError(
    'BEAN_INVALID',
    `@Observes is given the token ${key.name}\nEvents are told apart by class.`,
  );
}
