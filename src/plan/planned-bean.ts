import type { Definition } from '../beans/definitions/definition.js';
import type { ObserverOptions } from '../beans/definitions/observer-options.js';
import { isProxied } from '../beans/definitions/scope.js';
import { bindingsOf } from '../beans/interceptors/intercepted-methods.js';
import type { Binding } from '../beans/interceptors/interceptor.js';
import type { Dependency, Query } from '../beans/keys/dependency.js';
import type { Class } from '../beans/keys/key.js';
import { sameMember, type Member } from '../beans/metadata/member.js';

export type Role =
  | 'argument'
  | 'field'
  | 'dependsOn'
  | 'owner'
  | 'interceptor'
  | 'decorator'
  | 'scope'
  | 'observer'
  | 'caller';

/** One edge of the graph: something that a bean needs, and the beans that supply it. */
export interface Wire {
  readonly from: PlannedBean;
  readonly role: Role;
  /** The field, setter or observer method; for an interceptor, the name of its decorator. */
  readonly member: string | undefined;
  /** Counts from 0, for an argument. */
  readonly position: number;
  query: Query;
  /** `beans` has yet to be resolved, `fixed` is settled already, and the container itself supplies the last two. */
  source: 'beans' | 'fixed' | 'injectionPoint' | 'delegate';
  /** For a lazy wire, every bean that it may come to choose. */
  targets: readonly PlannedBean[];
}

export interface PlannedInterceptor {
  readonly binding: Binding;
  /** Its place in `PlannedBean.interceptors`. */
  readonly index: number;
}

export interface PlannedMethod {
  readonly member: Member;
  readonly chain: readonly PlannedInterceptor[];
  /** See `MethodBindings`. */
  readonly reachesCarrier?: boolean;
}

export interface PlannedObserver {
  readonly bean: PlannedBean;
  readonly member: Member;
  readonly type: Class;
  readonly options: ObserverOptions;
  readonly args: readonly Wire[];
}

/** What is wrong with a bean. It becomes a fault only if the bean turns out to be part of the plan. */
export interface Problem {
  readonly error: unknown;
  readonly wire?: Wire;
}

export const none: readonly never[] = [];

/** A definition with everything about it worked out. The container only follows it. */
export class PlannedBean {
  readonly definition: Definition;
  readonly scope: string;
  readonly proxied: boolean;
  wires: Wire[] = [];
  problems: readonly Problem[] = none;

  args: readonly Wire[] = none;
  fields: readonly { readonly member: Member; readonly wire: Wire }[] = none;
  dependsOn: readonly Wire[] = none;
  interceptors: readonly Wire[] = none;
  /** What each of those wires was made from. */
  interceptorKeys: readonly Dependency[] = none;
  /** The class-level bindings that its injection points have added. */
  addedBindings: readonly Binding[] = none;
  /** Innermost first. */
  decorators: readonly Wire[] = none;
  owner: Wire | undefined = undefined;
  scopeProvider: Wire | undefined = undefined;
  interceptedMethods: readonly PlannedMethod[] = none;
  lifeCycle: readonly PlannedInterceptor[] = none;
  observers: readonly PlannedObserver[] = none;
  /** Whether it injects an `Instance`. */
  lazy = false;
  /** What it wraps, if it is a decorator. */
  decorates: Query | undefined = undefined;
  /** The bean that this one was made for, if an injection decorator defined it. */
  host: PlannedBean | undefined = undefined;

  /** The qualifiers it answers to; an override takes on those of the bean it replaces. */
  qualifiers: readonly string[];
  /** Its place in `Plan.beans`, or -1 when it is not part of the plan. */
  index = -1;
  /** Whether it is built at boot, if it is application-scoped. */
  eager = false;
  /** The first wire found to lead here. */
  neededBy: Wire | undefined = undefined;
  /** The beans of its cycle, in the order they are constructed; `undefined` when it is in none. */
  cycle: readonly PlannedBean[] | undefined = undefined;

  #methods: readonly PlannedMethod[] | undefined = undefined;

  constructor(definition: Definition) {
    this.definition = definition;
    this.scope = definition.scope;
    this.proxied = isProxied(definition.scope);
    this.qualifiers = definition.qualifiers;
  }

  get name(): string {
    return this.definition.name;
  }

  /** Every method, intercepted or not. Most containers never ask, so it is worked out late. */
  get methods(): readonly PlannedMethod[] {
    const { shape } = this.definition.parts;
    const planned = ({ member }: { member: Member }): PlannedMethod =>
      this.interceptedMethods.find((method) => sameMember(method.member, member)) ?? { member, chain: none };
    return (this.#methods ??= shape ? bindingsOf(shape.type, none).methods.map(planned) : none);
  }

  connect(role: Role, query: Query, member?: string, position = 0): Wire {
    const wire: Wire = { from: this, role, member, position, query, source: 'beans', targets: none };
    this.wires.push(wire);
    return wire;
  }

  report(error: unknown, wire?: Wire): void {
    this.problems = [...this.problems, { error, wire }];
  }
}
