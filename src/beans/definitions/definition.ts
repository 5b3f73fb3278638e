import type { Dependency } from '../keys/dependency.js';
import { isClass, isKey, lineageOf, nameOf, type Key } from '../keys/key.js';
import type { ClassShape } from '../metadata/class-shape.js';
import type { BeanOptions } from './bean-options.js';

declare const defines: unique symbol;

// Shared, since an application has thousands of definitions and most of their lists are empty.
const nothing: readonly never[] = [];

/** @internal */
export interface DefinitionParts extends BeanOptions {
  /** The default is the name of its class or key. */
  readonly name?: string;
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
  /**
   * Code reaches it without injection, so it is included even under `only`, is built before the other listed beans, and
   * needs the current container to be tracked.
   */
  readonly ambient?: boolean;
  /** Looks at all the beans that start with this one. Each error that it returns becomes a fault. */
  readonly checkBeans?: (beans: readonly Definition[]) => readonly Error[];
}

/** The recipe for one bean. Decorators and `provide` both come down to this. */
export class Definition<T = unknown> {
  declare readonly [defines]: T;
  readonly scope: string;
  readonly qualifiers: readonly string[];
  /** @internal */ readonly parts: DefinitionParts;
  /** @internal The keys written in `provides`. */ readonly provides: readonly Key[];
  /** @internal Every key that it answers to, the most specific first. */ readonly keys: readonly Key[];
  /** @internal */ products: readonly Definition[] = nothing;
  /** @internal What is wrong with it, whatever the application. */ flaws: readonly string[] = nothing;
  /** @internal What is probably wrong with it. A check reports it, and a boot logs it. */
  warnings: readonly string[] = nothing;
  #name: string | undefined = undefined;

  /** @internal */
  constructor(parts: DefinitionParts) {
    const { key, shape, decorates, scope, qualifiers = nothing, provides = nothing } = parts;
    const listed: readonly Key[] = Array.isArray(provides) ? provides : [provides];
    const named = shape && shape.type !== key ? [shape.type, key, ...listed] : [key, ...listed];
    this.parts = parts;
    this.scope = decorates ? 'dependent' : (scope ?? 'application');
    this.qualifiers = qualifiers;
    this.provides = listed.length > 0 ? listed.filter(isKey) : nothing;
    this.keys = named.length === 1 ? (shape?.lineage ?? keysOf(key)) : [...new Set(named.flatMap(keysOf))];
    if (this.provides.length < listed.length || this.keys.length === 0) {
      this.addFlaws('provides something that is not a key\nIf the key is undefined, look for a circular import.');
    }
    if (decorates && scope && scope !== 'dependent') {
      this.addFlaws('is a decorator with a scope\nA decorator lives as long as the bean it wraps. Remove the scope.');
    }
  }

  /** @internal */
  addFlaws(...flaws: string[]): void {
    if (flaws.length > 0) this.flaws = [...this.flaws, ...flaws];
  }

  // Not worked out at once: reading the name of a class is slow, and most are never shown.
  get name(): string {
    const { name, shape, key } = this.parts;
    return name ?? (this.#name ??= nameOf(shape?.type ?? key));
  }
}

function keysOf(key: Key): Key[] {
  if (isClass(key)) return lineageOf(key);
  return isKey(key) ? [key] : [];
}
