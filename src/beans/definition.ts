import type { BeanOptions } from './bean-options.js';
import type { Dependency } from './dependency.js';
import { isClass, isKey, lineageOf, type Class, type Key } from './key.js';
import type { Member } from './member.js';
import type { ObserverOptions } from './observes.js';

declare const defines: unique symbol;

/** @internal */
export interface ObserverDeclaration {
  readonly member: Member;
  readonly type: Class | (() => Class);
  readonly options: ObserverOptions;
}

/** @internal What the decorators of a class and its superclasses add up to. */
export interface ClassShape {
  readonly type: Class;
  readonly fields: readonly { readonly member: Member; readonly dependency: Dependency }[];
  readonly postConstruct: readonly Member[];
  readonly preDestroy: readonly Member[];
  readonly observers: readonly ObserverDeclaration[];
}

/** @internal */
export interface DefinitionParts extends BeanOptions {
  readonly name: string;
  readonly key: Key;
  readonly inject?: readonly Dependency[];
  readonly shape?: ClassShape;
  readonly factory?: (...args: never[]) => unknown;
  readonly constant?: { readonly value: unknown };
  readonly dispose?: (instance: never) => unknown;
  /** For a `@Produces` method: the bean that it is called on, which the factory gets first. */
  readonly owner?: Definition;
  /** No decorator wraps it. */
  readonly bare?: boolean;
  /** Left out of the application unless something injects it. */
  readonly auxiliary?: boolean;
  /** Code reaches it with no injection, so it is in every slice, is built first, and has to know the current container. */
  readonly ambient?: boolean;
}

/** The recipe for one bean. Decorators and `provide` both come down to this. */
export class Definition<T = unknown> {
  declare readonly [defines]: T;
  readonly name: string;
  readonly scope: string;
  readonly qualifiers: readonly string[];
  /** @internal */ readonly parts: DefinitionParts;
  /** @internal The keys written in `provides`. */ readonly provides: readonly Key[];
  /** @internal Every key that it answers to, the most specific first. */ readonly keys: readonly Key[];
  /** @internal */ readonly products: Definition[] = [];
  /** @internal What is wrong with it, whatever the application. */ readonly flaws: string[] = [];

  /** @internal */
  constructor(parts: DefinitionParts) {
    const provides = [parts.provides ?? []].flat();
    const named = [parts.shape?.type ?? parts.key, parts.key, ...provides];
    this.parts = parts;
    this.name = parts.name;
    this.scope = parts.decorates ? 'dependent' : (parts.scope ?? 'application');
    this.qualifiers = parts.qualifiers ?? [];
    this.provides = provides.filter(isKey);
    this.keys = [...new Set(named.filter(isKey).flatMap((key): Key[] => (isClass(key) ? lineageOf(key) : [key])))];
    if (!named.every(isKey)) {
      this.flaws.push('provides something that is not a key\nIf the key is undefined, look for a circular import.');
    }
    if (parts.decorates && parts.scope && parts.scope !== 'dependent') {
      this.flaws.push('is a decorator with a scope\nA decorator lives as long as the bean it wraps. Remove the scope.');
    }
  }
}
