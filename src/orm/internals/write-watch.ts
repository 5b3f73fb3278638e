import { types } from 'node:util';
import type { EntityMetadata } from '@mikro-orm/postgresql';
import { mikro } from '../mikro-orm.js';
import { stateOf, type Entity } from './entity-state.js';

/** Is called before the property is set. */
type Report = (entity: Entity, name: string) => void;

interface Descriptor extends Omit<PropertyDescriptor, 'get' | 'set'> {
  readonly get?: (this: Entity) => unknown;
  readonly set?: (this: Entity, value: unknown) => void;
}

/**
 * Reports assignments to the properties that an entity has now, also in its embeddables. A change inside a JSON value
 * or an array is no assignment, so with `reads`, reading such a value is reported too.
 */
export function watchWrites(entity: Entity, report: Report, reads = false): void {
  watchProperties(entity, stateOf(entity).__meta, (name) => report(entity, name), reads);
}

/** Reports assignments to its to-one relations, and some others. It is much cheaper to set up than `watchWrites`. */
export function watchLinks(entity: Entity, report: Report): void {
  const state = stateOf(entity);
  state.__data = new Proxy(state.__data, new LinkWatch(entity, report));
}

export function areLinksWatched(entity: Entity): boolean {
  return types.isProxy(stateOf(entity).__data);
}

class LinkWatch implements ProxyHandler<Entity> {
  readonly #entity: Entity;
  readonly #report: Report;

  constructor(entity: Entity, report: Report) {
    this.#entity = entity;
    this.#report = report;
  }

  set(values: Entity, name: string, value: unknown): boolean {
    this.#report(this.#entity, name);
    values[name] = value;
    return true;
  }
}

function watchProperties(target: Entity, meta: EntityMetadata, report: (name: string) => void, reads: boolean): void {
  for (const { name, kind, persist, embedded, targetMeta } of meta.props) {
    if (persist === false || embedded) continue;
    const value = target[name];
    const changed = (): void => report(name);
    const isEmbedded = kind === mikro.ReferenceKind.EMBEDDED;
    const isMutable =
      typeof value === 'object' && value !== null && (isEmbedded || kind === mikro.ReferenceKind.SCALAR);
    watchProperty(target, name, changed, reads && isMutable);
    if (value instanceof mikro.ScalarReference) watchProperty(value as unknown as Entity, 'value', changed, false);
    else if (isEmbedded && targetMeta && value)
      for (const part of [value].flat()) watchProperties(part as Entity, targetMeta, changed, false);
  }
}

function watchProperty(target: Entity, name: string, changed: () => void, reads: boolean): void {
  const own: Descriptor | undefined = Object.getOwnPropertyDescriptor(target, name);
  if (!own?.configurable || !(own.writable ?? own.set)) return;
  let held: unknown = own.value;
  const read = own.get ?? ((): unknown => held);
  Object.defineProperty(target, name, {
    enumerable: own.enumerable,
    configurable: true,
    get: reads ? (): unknown => (changed(), read.call(target)) : read,
    set(value: unknown) {
      changed();
      if (own.set) own.set.call(target, value);
      else held = value;
    },
  });
}
