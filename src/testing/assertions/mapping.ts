import { deepStrictEqual } from 'node:assert';
import type { Definition } from '../../beans/definition.js';
import type { EntityMapping } from '../../orm/entity-mapping.js';
import { isPlainObject } from '../../container/configuration/layers.js';

export type { EntityMapping };

type Some<T> = T extends readonly unknown[] ? T : T extends object ? { readonly [K in keyof T]?: Some<T[K]> } : T;

/**
 * How an entity is mapped, worked out with no database. It is fit for a snapshot. Pass the result of `persistenceUnit`
 * to have its naming strategy and other options count.
 */
export async function mappingOf(entity: object, unit?: readonly Definition[]): Promise<EntityMapping> {
  return (await import('../../orm/entity-mapping.js')).describeMapping(entity, unit);
}

/**
 * Asserts the parts of an entity's mapping that `expected` names.
 *
 * @example
 * await assertMapping(Order, { table: 'orders', relations: { lines: { owner: false, fetch: 'lazy' } } });
 */
export async function assertMapping(
  entity: object,
  expected: Some<EntityMapping>,
  unit?: readonly Definition[],
): Promise<void> {
  deepStrictEqual(narrowed(await mappingOf(entity, unit), expected), expected);
}

function narrowed(actual: unknown, expected: unknown): unknown {
  if (!isPlainObject(actual) || !isPlainObject(expected)) return actual;
  return Object.fromEntries(Object.entries(expected).map(([name, value]) => [name, narrowed(actual[name], value)]));
}
