import { allows, branchesOf, isFile, type JsonSchema } from '../web/input/json-schema.js';

/** An XML element, as a schema describes it. */
export interface Element {
  readonly name: string;
  /** Of one occurrence, and not null. */
  readonly schema: JsonSchema;
  readonly optional: boolean;
  readonly repeated: boolean;
  /** How often it may occur. */
  readonly occurs: { readonly least: number; readonly most: number };
  readonly nillable: boolean;
  /** It is a list that may be null, but not empty. */
  readonly absentIsNull: boolean;
  /** `undefined` for an element that holds text. */
  readonly children: readonly Element[] | undefined;
}

const textTypes: readonly unknown[] = ['string', 'number', 'integer', 'boolean'];

/** Throws for a schema that XML Schema has no plain form for. */
export function messageElement(name: string, schema: JsonSchema | undefined): Element {
  if (schema?.type === 'object') return elementOf(name, schema, false, name);
  throw new Error(
    `${name} is not an object\nUse an object schema that supports Standard JSON Schema, as those of Zod 4 do.`,
  );
}

export function checkName(name: string): void {
  if (!/^\p{L}[\p{L}\p{N}_.-]*$/u.test(name) || name in Object.prototype)
    throw new Error(
      `"${name}" cannot be the name of an element\nStart with a letter, and use letters, digits, "_", "-" and ".".`,
    );
}

function elementOf(name: string, given: JsonSchema, optional: boolean, path: string): Element {
  checkName(name);
  const whole = onlyBranch(given, path);
  const repeated = whole.type === 'array';
  const one = repeated ? whole.items || {} : given;
  const schema = onlyBranch(one, path);
  const { type, properties, required = [] } = schema;
  if ((!textTypes.includes(type) && !properties) || isFile(schema) || whole.prefixItems) throw unsupported(path);
  const children =
    properties &&
    Object.entries(properties).map(([key, child]) => elementOf(key, child, !required.includes(key), `${path}.${key}`));
  // XML cannot tell a list that is null from one that is empty.
  const mayLack = optional || (repeated && allows(given, 'null'));
  const least = repeated ? (whole.minItems ?? 0) : 1;
  const occurs = { least: mayLack ? 0 : least, most: repeated ? (whole.maxItems ?? Infinity) : 1 };
  const absentIsNull = repeated && mayLack && least > 0;
  return { name, schema, optional, repeated, occurs, nillable: allows(one, 'null'), absentIsNull, children };
}

function onlyBranch(schema: JsonSchema, path: string): JsonSchema {
  const [only, another] = branchesOf(schema).filter(({ type }) => type !== 'null');
  if (!only || another) throw unsupported(path);
  return only;
}

function unsupported(path: string): Error {
  return new Error(`${path} has no one plain type\nUse text, numbers, booleans, enums, objects, and lists of those.`);
}
