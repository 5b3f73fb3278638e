import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { JsonSchema } from '../input/json-schema.js';
import { TextBinding, type TextFields } from '../input/text-fields.js';
import { fieldOf } from '../input/validation.js';
import type { MessageArguments, Messages } from '../pages/messages.js';
import { FilledForm } from './form-state.js';

/** Binds the declared fields to a new model, and turns what the schema finds into message codes. */
export async function bindForm(
  schema: StandardSchemaV1,
  shape: JsonSchema,
  fields: TextFields,
  messages: Messages,
): Promise<FilledForm> {
  const { value, typed, faults } = new TextBinding(shape, fields, 'form');
  const form = new FilledForm(typed);
  const result = await schema['~standard'].validate(value);
  if (!result.issues) form.value = result.value;
  for (const issue of result.issues ?? []) {
    const field = fieldOf(issue);
    const code = messages.has(issue.message) ? issue.message : (faults.get(field) ?? issue.message);
    form.reject(controlOf(field, typed), code, argumentsOf(issue));
  }
  if (result.issues?.length === 0) form.reject(undefined, 'form.invalid');
  return form;
}

/** The error of one item of a repeated field belongs beside that field. */
function controlOf(field: string, typed: ReadonlyMap<string, unknown>): string | undefined {
  const list = field.replace(/\.\d+$/, '');
  return typed.has(list) ? list : field || undefined;
}

/** Schema libraries put the broken limit on the issue, as Zod does with `minimum` and `maximum`. */
function argumentsOf(issue: StandardSchemaV1.Issue): MessageArguments {
  return Object.fromEntries(Object.entries(issue).filter(([, value]) => ['string', 'number'].includes(typeof value)));
}
