import { stepsOf } from '../input/field-tree.js';

/** The values that a model has for a field such as `address.city`: none, one, or the items of a list. */
export function valuesAt(model: object, field: string): readonly unknown[] | null {
  const value = field in model ? partOf(model, field) : stepsOf(field).reduce(partOf, model);
  if (value === null) return null;
  return (isList(value) ? [...value] : [value]).filter((each) => each !== undefined && each !== null);
}

function partOf(parent: unknown, step: string): unknown {
  // Were the parts of a null only absent, a select would choose its first option for them.
  if (parent === null) return null;
  if (typeof parent !== 'object') return undefined;
  if (parent instanceof Map) return parent.get(step);
  const part: unknown = Reflect.get(isList(parent) ? [...parent] : parent, step);
  return typeof part === 'function' ? undefined : part;
}

/** An array, a set or an entity's collection. */
function isList(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value && !ArrayBuffer.isView(value);
}

/** A value as a program spells it. An entity stands for its `id`. `undefined` for an object that has no text. */
export function textOf(value: unknown): string | undefined {
  if (value instanceof Date) return Number.isNaN(+value) ? undefined : value.toISOString();
  if (typeof value !== 'object' || value === null)
    return value === undefined || value === null ? undefined : String(value as string);
  if ('id' in value) return textOf(value.id);
  // Such as a URL or a decimal.
  const text = 'toString' in value && !ArrayBuffer.isView(value) ? String(value as unknown as string) : '[object ';
  return text.startsWith('[object ') ? undefined : text;
}
