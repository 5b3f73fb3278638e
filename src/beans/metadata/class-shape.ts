import type { ObserverOptions } from '../definitions/observer-options.js';
import type { Dependency } from '../keys/dependency.js';
import type { Class } from '../keys/key.js';
import type { Declaration } from './class-metadata.js';
import { sameMember, type Member } from './member.js';

export interface InjectedField {
  readonly member: Member;
  readonly dependency: Dependency;
}

export interface ObserverDeclaration {
  readonly member: Member;
  readonly type: Class | (() => Class);
  readonly options: ObserverOptions;
}

const nothing: readonly never[] = [];

/** What the decorators on the members of a class and its superclasses add up to. */
export class ClassShape {
  readonly type: Class;
  /** The class and its superclasses, nearest first. */
  readonly lineage: readonly Class[];
  /** Setters come after fields, which they may use. */
  fields: readonly InjectedField[] = nothing;
  postConstruct: readonly Member[] = nothing;
  preDestroy: readonly Member[] = nothing;
  observers: readonly ObserverDeclaration[] = nothing;
  /** Whether any interceptor is declared on it. */
  intercepted = false;
  /** Whether it has a method for a `MethodCaller`. */
  called = false;

  /** `levels` holds the declarations of each class, the furthest superclass first. A later one replaces an earlier. */
  constructor(lineage: readonly Class[], levels: readonly (readonly Declaration[])[]) {
    this.type = lineage[0] as Class;
    this.lineage = lineage;
    for (const declarations of levels) {
      const inherited = this.observers;
      for (const declaration of declarations) {
        this.intercepted ||= declaration.bindings !== undefined;
        this.called ||= declaration.calledBy !== undefined;
        if (declaration.member) this.#add(declaration, declaration.member, inherited);
      }
    }
    if (this.fields.length > 1) this.fields = this.fields.toSorted((a, b) => setterRank(a) - setterRank(b));
  }

  #add({ inject, hook, observes }: Declaration, member: Member, inherited: readonly ObserverDeclaration[]): void {
    const differs = (other: Member): boolean => !sameMember(other, member);
    if (inject) this.fields = [...this.fields.filter((field) => differs(field.member)), { member, dependency: inject }];
    if (hook) this[hook] = [...this[hook].filter(differs), member];
    if (!observes) return;
    // One method may observe several types, so a subclass that redeclares it replaces them as a whole.
    const remaining = this.observers.filter((observer) => differs(observer.member) || !inherited.includes(observer));
    this.observers = [...remaining, { member, ...observes }];
  }
}

function setterRank({ member }: InjectedField): number {
  return member.kind === 'setter' ? 1 : 0;
}
