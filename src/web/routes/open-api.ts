import { STATUS_CODES } from 'node:http';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { FastifySchema } from 'fastify';
import type { AccessRule } from '../../security/access.js';
import { multipartType } from '../bodies/media-types.js';
import { branchesOf, fieldsOf, isStructured, type JsonSchema } from '../input/json-schema.js';
import type { OpenApiOptions, WebOptions } from '../web-options.js';
import type { Route } from './route.js';

const text = { type: 'string' };
const invalidField = { type: 'object', properties: { in: text, field: text, message: text } };
const problem = {
  type: 'object',
  required: ['type', 'title', 'status', 'detail'],
  properties: {
    type: text,
    title: text,
    status: { type: 'integer' },
    detail: text,
    code: text,
    errors: { type: 'array', items: invalidField },
  },
};

const schemeName = 'authentication';

/** What `@fastify/swagger` cannot be told about an operation, and `completeDocument` fills in. */
interface Pending {
  readonly deepObjects: readonly string[];
  readonly optionalBody: boolean;
  /** The plugin fails on a scheme that it was not registered with. */
  readonly security: readonly object[] | undefined;
}

interface Operation {
  'x-pending'?: Pending;
  readonly parameters?: readonly { readonly in: string; readonly name: string }[];
  readonly requestBody?: { required: boolean };
  security?: readonly object[];
}

interface Document {
  readonly paths?: Readonly<Record<string, Readonly<Record<string, Operation>>>>;
  components?: { readonly securitySchemes?: object };
}

/** The route as `@fastify/swagger` reads it. Fastify neither validates nor serialises by it. */
export function documentationOf(
  route: Route,
  bean: string,
  rule: AccessRule | undefined,
  web: WebOptions,
): FastifySchema {
  const { options, shapes } = route;
  const { summary, status = 200, openApi = true, form } = options;
  if (!openApi || form) return { hide: true };
  const content = shapes.response && { 'application/json': { schema: published(shapes.response, 'output') } };
  const errors = web.errorBody
    ? { 'application/json': { schema: {} } }
    : { 'application/problem+json': { schema: problem } };
  const roles = typeof rule === 'object' ? rule : undefined;
  const isGuarded = rule !== undefined && rule !== 'anyone';
  const schema = {
    summary,
    description: roles && `Needs the role ${roles.join(' or ')}.`,
    tags: [bean],
    params: parametersOf(shapes.params),
    querystring: parametersOf(shapes.query),
    consumes: route.bodyKind === 'files' ? [multipartType] : undefined,
    body: options.body && published(shapes.body ?? {}, 'input'),
    response: {
      [status]: { description: STATUS_CODES[status] ?? 'Success', ...(content ? { content } : { type: 'null' }) },
      ...(isGuarded && { 401: { description: 'Not authenticated', content: errors } }),
      ...(roles && { 403: { description: 'The role is missing', content: errors } }),
      default: { description: 'A problem', content: errors },
    },
    'x-pending': web.openApi && pendingOf(route, rule),
  };
  // Fastify warns about a part that is there but undefined, and may rewrite the others in place.
  return structuredClone(Object.fromEntries(Object.entries(schema).filter(([, part]) => part !== undefined)));
}

export function completeDocument(given: object, { securityScheme }: OpenApiOptions): object {
  const document = structuredClone(given) as Document;
  const operations = Object.values(document.paths ?? {}).flatMap((path) => Object.values(path));
  for (const operation of operations) {
    const { 'x-pending': pending, parameters = [], requestBody } = operation;
    delete operation['x-pending'];
    if (pending?.security) operation.security = pending.security;
    if (requestBody && pending?.optionalBody) requestBody.required = false;
    for (const parameter of parameters.filter(
      (each) => each.in === 'query' && pending?.deepObjects.includes(each.name),
    ))
      Object.assign(parameter, { style: 'deepObject', explode: true });
  }
  if (operations.some(({ security }) => security?.some((entry) => schemeName in entry))) {
    const scheme = securityScheme ?? { type: 'http', scheme: 'bearer' };
    const securitySchemes = { [schemeName]: scheme, ...document.components?.securitySchemes };
    document.components = { ...document.components, securitySchemes };
  }
  return document;
}

function pendingOf({ options, shapes }: Route, rule: AccessRule | undefined): Pending | undefined {
  const deepObjects = [...fieldsOf(shapes.query ?? {})]
    .filter(([, field]) => isStructured(field))
    .map(([name]) => name);
  const optionalBody = options.body !== undefined && acceptsNothing(options.body);
  const security = rule && securityOf(rule);
  return deepObjects.length > 0 || optionalBody || security ? { deepObjects, optionalBody, security } : undefined;
}

/** Any one entry of the list will do, whereas all roles within an entry would be needed. */
function securityOf(rule: AccessRule): object[] {
  if (rule === 'anyone') return [];
  return rule === 'authenticated' ? [{ [schemeName]: [] }] : rule.map((role) => ({ [schemeName]: [role] }));
}

function acceptsNothing(schema: StandardSchemaV1): boolean {
  try {
    const result = schema['~standard'].validate(undefined);
    if (!(result instanceof Promise)) return !result.issues;
    result.catch(() => {});
  } catch {
    // A schema that throws for no value does not accept it.
  }
  return false;
}

/** One parameter for each field that a branch declares. Those of a union are required only if all branches agree. */
function parametersOf(shape: JsonSchema = {}): JsonSchema | undefined {
  const fields = fieldsOf(shape);
  if (fields.size === 0) return undefined;
  const objects = branchesOf(shape).filter(({ type }) => type === 'object');
  const required = [...fields.keys()].filter((name) =>
    objects[shape.allOf ? 'some' : 'every']((each) => each.required?.includes(name)),
  );
  return published({ type: 'object', properties: Object.fromEntries(fields), required }, 'input');
}

/** A schema without the keywords that are for conversion alone. */
function published(shape: JsonSchema, side: 'input' | 'output'): JsonSchema {
  const json = JSON.stringify(shape, (key, given: JsonSchema | null) => {
    const value = given?.['x-flags'] || given?.['x-bounds'] ? withoutFlagsAndBounds(given) : given;
    if (['x-native', 'x-coerces', 'x-unreadable'].includes(key) && typeof value !== 'object') return undefined;
    if (value?.['x-native'] !== 'bigint') return value;
    // JSON holds a big integer as text.
    return { ...value, type: side === 'output' ? 'string' : ['integer', 'string'], pattern: '^-?\\d+$' };
  });
  return JSON.parse(json) as JsonSchema;
}

/** JSON Schema has no flags, and a pattern that needs them would describe less than the route reads. */
function withoutFlagsAndBounds({ 'x-flags': flags = {}, 'x-bounds': _bounds, ...schema }: JsonSchema): JsonSchema {
  const holds = ({ pattern = '' }: JsonSchema): boolean => !/[ims]/.test(flags[pattern] ?? '');
  const allOf = schema.allOf?.filter(holds);
  return { ...schema, pattern: holds(schema) ? schema.pattern : undefined, allOf: allOf?.length ? allOf : undefined };
}
