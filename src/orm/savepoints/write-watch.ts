import type { EntityMetadata } from '@mikro-orm/postgresql';
import { stateOf, type Entity } from '../internals/entity-state.js';
import { wrapMethod } from '../internals/wrap-method.js';
import { mikro } from '../mikro-orm.js';

/**
 * Reports assignments to a loaded entity's properties, also in its embeddables, and changes to its collections. A change
 * inside a JSON value, an array or a date goes unnoticed. Returns false for a reference, which has nothing to watch yet.
 */
export function watchWrites(entity: Entity, report: (name: string) => void): boolean {
  const { __initialized: loaded, __meta: meta } = stateOf(entity);
  if (loaded) watchProperties(entity, meta, report);
  return loaded;
}

function watchProperties(target: Entity, meta: EntityMetadata, report: (name: string) => void): void {
  for (const { name, kind, persist, embedded, targetMeta } of meta.props) {
    if (persist === false || embedded) continue;
    const value = target[name];
    const changed = (): void => report(name);
    watchAssignments(target, name, changed);
    if (mikro.Utils.isCollection(value)) watchCalls(value, ['add', 'remove'], changed);
    else if (value instanceof mikro.ScalarReference) watchCalls(value, ['set'], changed);
    else if (kind === mikro.ReferenceKind.EMBEDDED && targetMeta && value)
      for (const part of [value].flat()) watchProperties(part as Entity, targetMeta, changed);
  }
}

function watchAssignments(target: Entity, name: string, changed: () => void): void {
  const own = Object.getOwnPropertyDescriptor(target, name);
  if (!own?.configurable || !(own.writable ?? own.set)) return;
  let held: unknown = own.value;
  Object.defineProperty(target, name, {
    enumerable: own.enumerable,
    configurable: true,
    get: (): unknown => (own.get ? own.get.call(target) : held),
    set(value: unknown) {
      changed();
      if (own.set) own.set.call(target, value);
      else held = value;
    },
  });
}

function watchCalls(target: object, methods: readonly string[], changed: () => void): void {
  for (const method of methods) {
    wrapMethod<unknown[], unknown>(target, method, (proceed, ...args) => {
      changed();
      return proceed(...args);
    });
    Object.defineProperty(target, method, { enumerable: false });
  }
}
