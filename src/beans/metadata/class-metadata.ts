import type { BeanOptions, FactoryOptions } from '../definitions/bean-options.js';
import type { ObserverOptions } from '../definitions/observer-options.js';
import type { Binding } from '../interceptors/interceptor.js';
import type { Dependency } from '../keys/dependency.js';
import type { Class, Key } from '../keys/key.js';
import type { Member } from './member.js';

/** What a decorator says about a class or member. */
export interface Effect {
  readonly bean?: BeanOptions & { readonly inject?: readonly Dependency[] };
  readonly inject?: Dependency;
  readonly hook?: 'postConstruct' | 'preDestroy';
  readonly bindings?: readonly Binding[];
  readonly produces?: { readonly key: Key; readonly options: FactoryOptions };
  readonly observes?: { readonly type: Class | (() => Class); readonly options: ObserverOptions };
  /** The `MethodCaller` that calls this method. Without it the method would never run, so it has to be there. */
  readonly calledBy?: Key;
  /** Looks at the whole bean, and says what is wrong with it. */
  readonly check?: (type: Class, scope: string) => string | undefined;
}

export interface Declaration extends Effect {
  readonly decorator: string;
  readonly args: readonly unknown[];
  /** `undefined` on the class itself. */
  readonly member: Member | undefined;
}

/** The object that the decorators of one class share. Its prototype is that of the superclass. */
export type Metadata = { [declared]?: Declaration[] };

const declared = Symbol('beanwright.declarations');

// tsc gives decorators no metadata object unless this symbol exists before the class does. It is the same
// stand-in that esbuild, SWC and Babel fall back to.
const metadataKey = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

/** The declarations written on this very class, leaving out its superclasses. */
export function ownDeclarations(type: Class): readonly Declaration[] {
  const metadata = ownMetadata(type);
  return (metadata && Object.hasOwn(metadata, declared) && metadata[declared]) || [];
}

export function declarationsIn(metadata: Metadata): Declaration[] {
  if (!Object.hasOwn(metadata, declared)) metadata[declared] = [];
  return metadata[declared] as Declaration[];
}

/** The declarations of the class that `metadata` belongs to, and those of each superclass, nearest first. */
export function declarationLevels(metadata: Metadata | undefined): (readonly Declaration[])[] {
  const levels = [];
  for (let level = metadata; level; level = Object.getPrototypeOf(level) as Metadata | undefined)
    if (Object.hasOwn(level, declared)) levels.push(declarationsIn(level));
  return levels;
}

export function ownMetadata(type: Class): Metadata | undefined {
  return Object.hasOwn(type, metadataKey) ? nearestMetadata(type) : undefined;
}

export function nearestMetadata(type: Class): Metadata | undefined {
  return Reflect.get(type, metadataKey) as Metadata | undefined;
}

/** Under `experimentalDecorators` the compiler makes no metadata object. */
export function ensureMetadata(type: Class): Metadata {
  if (!ownMetadata(type)) {
    const value: unknown = Object.create(nearestMetadata(type) ?? null);
    Object.defineProperty(type, metadataKey, { value, configurable: true, writable: true });
  }
  return ownMetadata(type) as Metadata;
}

/** Whether a copy of the package that shares nothing with this one has decorated the class. */
export function hasUnreadableDeclarations(type: Class): boolean {
  const metadata = ownMetadata(type);
  const isForeign = (key: symbol): boolean => key !== declared && key.description === declared.description;
  return !!metadata && Object.getOwnPropertySymbols(metadata).some(isForeign);
}
