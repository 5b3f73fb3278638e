import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { FastifyRequest } from 'fastify';
import { fieldsOf, type JsonSchema } from '../input/json-schema.js';
import { checkedFields, checkJson } from '../input/limits.js';
import { TextBinding, type TextFields } from '../input/text-fields.js';
import { invalidFields, invalidInput } from '../input/validation.js';
import type { InvalidField } from '../problems/http-problem.js';
import { unsupportedType } from '../problems/known-problems.js';
import type { WebSettings } from '../web-options.js';
import type { Route } from './route.js';

export const formType = 'application/x-www-form-urlencoded';

export function mediaTypeOf({ headers }: FastifyRequest): string | undefined {
  return headers['content-type']?.split(';')[0]?.trim().toLowerCase();
}

export function isJson(request: FastifyRequest): boolean {
  return /^application\/(?:[\w.-]+\+)?json$/.test(mediaTypeOf(request) ?? '');
}

/** What a client has sent, within the limits and not yet validated. */
export interface Sent {
  readonly params: TextFields;
  readonly query: TextFields;
  readonly form: TextFields;
}

export function readRequest({ options }: Route, request: FastifyRequest, settings: WebSettings): Sent {
  const isForm = mediaTypeOf(request) === formType;
  if (options.form && !isForm) throw unsupportedType(formType);
  if (options.body && request.body !== undefined && !isJson(request)) throw unsupportedType('application/json');
  if (isJson(request)) checkJson(request.body, settings);
  return {
    params: checkedFields(request.params, settings),
    query: checkedFields(request.query, settings),
    form: checkedFields(isForm ? request.body : undefined, settings),
  };
}

/** Checks path, query and body, and reports the faults of all three at once. */
export async function validateInput(
  { options, shapes }: Route,
  request: FastifyRequest,
  sent: Sent,
): Promise<Record<'params' | 'query' | 'body', unknown>> {
  const errors: InvalidField[] = [];
  const check = async (place: InvalidField['in'], schema: StandardSchemaV1, value: unknown): Promise<unknown> => {
    const result = await schema['~standard'].validate(value);
    if (!result.issues) return result.value;
    errors.push(...invalidFields(place, result.issues));
    return undefined;
  };
  const { params, query, body } = options;
  const input = {
    params: params
      ? await check('path', params, converted(shapes.params, sent.params, request.params))
      : request.params,
    query: query ? await check('query', query, converted(shapes.query, sent.query, request.query)) : request.query,
    body: body && (await check('body', body, request.body)),
  };
  if (errors.length > 0) throw invalidInput(errors);
  return input;
}

/** A schema that cannot name its fields gets the text as it came. */
function converted(shape: JsonSchema | undefined, fields: TextFields, unconverted: unknown): unknown {
  return shape && fieldsOf(shape).size > 0
    ? new TextBinding(shape, fields, 'url').value
    : { ...(unconverted as object) };
}
