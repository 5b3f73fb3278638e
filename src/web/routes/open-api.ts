import { STATUS_CODES } from 'node:http';
import type { FastifySchema } from 'fastify';
import { fieldsOf, type JsonSchema } from '../input/json-schema.js';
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

/** The route as `@fastify/swagger` reads it. Fastify neither validates nor serialises by it. */
export function documentationOf({ options, shapes }: Route, bean: string): FastifySchema {
  const { summary, status = 200, openApi = true, form } = options;
  if (!openApi || form) return { hide: true };
  const content = shapes.response && { 'application/json': { schema: shapes.response } };
  const schema = {
    summary,
    tags: [bean],
    params: withFields(shapes.params),
    querystring: withFields(shapes.query),
    body: options.body && (shapes.body ?? {}),
    response: {
      [status]: { description: STATUS_CODES[status] ?? 'Success', ...(content ? { content } : { type: 'null' }) },
      default: { description: 'A problem', content: { 'application/problem+json': { schema: problem } } },
    },
  };
  // Fastify warns about a part that is there but undefined, and may rewrite the others in place.
  return structuredClone(Object.fromEntries(Object.entries(schema).filter(([, part]) => part !== undefined)));
}

function withFields(shape: JsonSchema | undefined): JsonSchema | undefined {
  return shape && fieldsOf(shape).size > 0 ? shape : undefined;
}
