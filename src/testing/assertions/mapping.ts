import type { Definition } from '../../beans/definitions/definition.js';
import { isPlainObject } from '../../container/configuration/plain-object.js';
import { checkValue, type Rule } from '../../errors/check-options.js';
import type { EntityMapping } from '../../orm/units/entity-mapping.js';
import { unitOf } from '../../orm/units/unit-descriptor.js';
import { assertSame } from './same.js';

const aUnit: Rule = {
  expected: 'the result of persistenceUnit()',
  accepts: (value) => value === undefined || (Array.isArray(value) && (value as Definition[]).some(unitOf)),
};
const someParts: Rule = {
  expected: 'an object with at least one part of a mapping, such as `table`',
  accepts: (value) => isPlainObject(value) && Object.keys(value).length > 0,
};

type Some<T> = T extends readonly unknown[] ? T : T extends object ? { readonly [K in keyof T]?: Some<T[K]> } : T;

/**
 * How an entity is mapped, worked out with no database. It is fit for a snapshot. Pass the result of `persistenceUnit`
 * to have its naming strategy and other options count.
 */
export async function mappingOf(entity: object, unit?: readonly Definition[]): Promise<EntityMapping> {
  checkValue('the unit of an entity', unit, aUnit);
  return (await import('../../orm/units/entity-mapping.js')).describeMapping(entity, unit);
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
  checkValue('the second argument of assertMapping()', expected, someParts);
  const mapping = await mappingOf(entity, unit);
  assertSame(`The mapping of the table ${mapping.table} is not as expected:`, narrowed(mapping, expected), expected);
}

/** Keeps the parts that `expected` names. An empty object names none, and so stands for "there are none". */
function narrowed(actual: unknown, expected: unknown): unknown {
  if (!isPlainObject(actual) || !someParts.accepts(expected)) return actual;
  const parts = Object.entries(expected as object);
  return Object.fromEntries(parts.map(([name, value]) => [name, narrowed(actual[name], value)]));
}
