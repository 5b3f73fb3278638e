import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec';

/** The keywords that conversion and the WSDL go by. */
export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly format?: string;
  readonly enum?: readonly unknown[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly items?: JsonSchema;
  readonly additionalProperties?: JsonSchema | boolean;
  readonly anyOf?: readonly JsonSchema[];
  readonly oneOf?: readonly JsonSchema[];
  readonly allOf?: readonly JsonSchema[];
}

// Zod otherwise refuses to describe a whole schema that has one date or transform in it.
const zodOptions = {
  unrepresentable: 'any',
  override({ zodSchema, jsonSchema }: { zodSchema: { _zod: { def: { type: string } } }; jsonSchema: object }): void {
    if (zodSchema['_zod'].def.type === 'date') Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
  },
};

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

/** The plain schemas that a union or an intersection is made of. */
export function branchesOf(schema: JsonSchema): JsonSchema[] {
  const { anyOf = [], oneOf = [], allOf = [], type } = schema;
  const parts = [...anyOf, ...oneOf, ...allOf].flatMap(branchesOf);
  const own = [type ?? []].flat().map((each) => ({ ...schema, type: each }));
  return own.length + parts.length > 0 ? [...own, ...parts] : [schema];
}

export function allows(schema: JsonSchema, type: string): boolean {
  return branchesOf(schema).some((branch) => branch.type === type);
}

/** The fields that any branch of a schema declares. */
export function fieldsOf(schema: JsonSchema): Map<string, JsonSchema> {
  const fields = new Map<string, JsonSchema>();
  for (const [name, field] of branchesOf(schema).flatMap(({ properties = {} }) => Object.entries(properties))) {
    const earlier = fields.get(name);
    fields.set(name, earlier ? { anyOf: [earlier, field] } : field);
  }
  return fields;
}

export function requires(schema: JsonSchema, field: string): boolean {
  return branchesOf(schema).some(({ required }) => required?.includes(field));
}

/** The schema of a list's items, if the schema is that of a list. */
export function itemsOf(schema: JsonSchema): JsonSchema | undefined {
  const list = branchesOf(schema).find(({ type }) => type === 'array');
  return list && (list.items ?? {});
}

/** The schema of a record's values, if the schema is that of a record. */
export function valuesOf(schema: JsonSchema): JsonSchema | undefined {
  const values = branchesOf(schema).find(({ type }) => type === 'object')?.additionalProperties;
  return typeof values === 'object' && fieldsOf(schema).size === 0 ? values : undefined;
}
