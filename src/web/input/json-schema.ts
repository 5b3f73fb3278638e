import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';
import { zodOptions } from './zod-keywords.js';

/** The keywords that conversion and the WSDL go by. */
export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly format?: string;
  readonly enum?: readonly unknown[];
  readonly const?: unknown;
  readonly pattern?: string;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly multipleOf?: number;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly exclusiveMinimum?: number;
  readonly exclusiveMaximum?: number;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly items?: JsonSchema | false;
  readonly prefixItems?: readonly JsonSchema[];
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly additionalProperties?: JsonSchema | boolean;
  readonly anyOf?: readonly JsonSchema[];
  readonly oneOf?: readonly JsonSchema[];
  readonly allOf?: readonly JsonSchema[];
  /** The schema wants a value that JSON does not have. */
  readonly 'x-native'?: 'date' | 'bigint';
  /** The schema converts whatever it is given by the rules of JavaScript, which guess. */
  readonly 'x-coerces'?: boolean;
  /** The schema has an answer of its own for text that cannot be read: a fallback, or a function that reads it. */
  readonly 'x-unreadable'?: Unreadable;
  /** The flags of its patterns, by their source. */
  readonly 'x-flags'?: Readonly<Record<string, string>>;
  /** The bounds of a date or a big integer, as XML Schema names and spells them. */
  readonly 'x-bounds'?: Readonly<Record<string, string>>;
}

export type Unreadable = 'caught' | 'preprocessed';

/** What a schema says of itself through Standard JSON Schema, with no references left; `undefined` if it cannot. */
export function describe(schema: StandardSchemaV1, side: 'input' | 'output'): JsonSchema | undefined {
  const { jsonSchema, vendor } = schema['~standard'] as Partial<StandardJSONSchemaV1.Props>;
  try {
    const root = jsonSchema?.[side]({ target: 'draft-2020-12', libraryOptions: vendor === 'zod' ? zodOptions : {} });
    if (!root) return undefined;
    const { $schema: _dialect, $defs: _definitions, ...described } = root;
    return inlined(described, root, ['#']) as JsonSchema;
  } catch {
    return undefined;
  }
}

/** Where a schema recurs, it is left as "anything". */
function inlined(node: unknown, root: object, open: readonly string[]): unknown {
  if (Array.isArray(node)) return node.map((each) => inlined(each, root, open));
  if (typeof node !== 'object' || node === null) return node;
  const { $ref, ...rest } = node as { $ref?: unknown };
  if (typeof $ref !== 'string')
    return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, inlined(value, root, open)]));
  if (open.includes($ref)) return {};
  const keys = $ref.split('/').slice(1);
  const target = keys.reduce((parent: object | undefined, key) => Reflect.get(parent ?? {}, key) as object, root);
  return inlined({ ...target, ...rest }, root, [...open, $ref]);
}

/** Schemas never change, and are asked the same for every request. */
function remembered<R>(read: (schema: JsonSchema) => R): (schema: JsonSchema) => R {
  const known = new WeakMap<JsonSchema, R>();
  return (schema) => (known.has(schema) ? known : known.set(schema, read(schema))).get(schema) as R;
}

/** The plain schemas that a union or an intersection is made of. */
export const branchesOf: (schema: JsonSchema) => readonly JsonSchema[] = remembered((schema) => {
  const { anyOf = [], oneOf = [], allOf = [] } = schema;
  const types = schema.type ?? new Set(choicesOf(schema)?.map((value) => (value === null ? 'null' : typeof value)));
  const own = [...(typeof types === 'string' ? [types] : types)].map((type) => ({ ...schema, type }));
  // A part with no type only narrows the schema around it.
  const parts = [...anyOf, ...oneOf, ...allOf].flatMap(branchesOf).filter(({ type }) => type ?? own.length === 0);
  return own.length + parts.length > 0 ? [...own, ...parts] : [schema];
});

export function allows(schema: JsonSchema, type: string): boolean {
  return branchesOf(schema).some((branch) => branch.type === type);
}

/** The only values that a plain schema accepts, if it lists them. */
export function choicesOf(schema: JsonSchema): readonly unknown[] | undefined {
  return 'const' in schema ? [schema.const] : schema.enum;
}

/** The fields that any branch of a schema declares. */
export const fieldsOf: (schema: JsonSchema) => ReadonlyMap<string, JsonSchema> = remembered((schema) => {
  const fields = new Map<string, JsonSchema>();
  for (const [name, field] of branchesOf(schema).flatMap(({ properties = {} }) => Object.entries(properties))) {
    const earlier = fields.get(name);
    fields.set(name, earlier ? { anyOf: [earlier, field] } : field);
  }
  return fields;
});

/** Of a union of objects, the branches whose fixed fields, such as `kind`, have the values that were sent. */
export function narrowed(schema: JsonSchema, sent: (field: string) => unknown): JsonSchema {
  const objects = branchesOf(schema).filter(({ type }) => type === 'object');
  if (objects.length < 2) return schema;
  const agrees = ([name, field]: [string, JsonSchema]): boolean => {
    const value = sent(name);
    return (
      value === undefined || (choicesOf(field)?.some((choice) => String(choice) === String(value as string)) ?? true)
    );
  };
  const fitting = objects.filter(({ properties = {} }) => Object.entries(properties).every(agrees));
  return fitting.length > 0 && fitting.length < objects.length ? { anyOf: fitting } : schema;
}

export function requires(schema: JsonSchema, field: string): boolean {
  return branchesOf(schema).some(({ required }) => required?.includes(field));
}

/** The schema of an item, if the schema is that of a list or a tuple. */
export function itemsOf(schema: JsonSchema, index = 0): JsonSchema | undefined {
  const list = branchesOf(schema).find(({ type }) => type === 'array');
  return list && (list.prefixItems?.[index] ?? (list.items || {}));
}

/** Whether the schema is that of an object, or of a list of objects. */
export function isStructured(schema: JsonSchema): boolean {
  return allows(schema, 'object') || allows(itemsOf(schema) ?? {}, 'object');
}

/** What an object's schema says of fields that it does not name: their schema, or `false` if it refuses them. */
export function otherFieldsOf(schema: JsonSchema): JsonSchema | boolean | undefined {
  return branchesOf(schema).find(({ type }) => type === 'object')?.additionalProperties;
}

/** The schema of a record's values, if the schema is that of a record. */
export function valuesOf(schema: JsonSchema): JsonSchema | undefined {
  const values = otherFieldsOf(schema);
  return typeof values === 'object' && fieldsOf(schema).size === 0 ? values : undefined;
}

export function unreadableOf(schema: JsonSchema): Unreadable | undefined {
  return [schema, ...branchesOf(schema)].find((each) => each['x-unreadable'])?.['x-unreadable'];
}

/** Whether `test` holds for a branch of the schema, or of anything inside it. */
export function contains(schema: JsonSchema, test: (branch: JsonSchema) => boolean): boolean {
  return branchesOf(schema).some((branch) => {
    const { properties = {}, prefixItems = [], items, additionalProperties } = branch;
    const inside = [...Object.values(properties), ...prefixItems, items, additionalProperties];
    return test(branch) || inside.some((each) => typeof each === 'object' && contains(each, test));
  });
}

export function isFile({ format }: JsonSchema): boolean {
  return format === 'binary';
}
