import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Fields } from '../input/field-tree.js';
import type { JsonSchema } from '../input/json-schema.js';
import { TextBinding } from '../input/text-fields.js';
import { validate, type Outcome } from '../input/validation.js';
import type { MessageArguments, Messages } from '../pages/messages.js';
import { SentForm } from './form-state.js';

/** Binds the declared fields to a new model, and turns what is wrong with them into message codes. */
export async function bindForm(
  schema: StandardSchemaV1,
  shape: JsonSchema,
  fields: Fields,
  { messages, language }: { readonly messages: Messages; readonly language: string },
): Promise<SentForm> {
  const bind = async (neverEmpty?: readonly string[]): Promise<Outcome & { binding: TextBinding }> => {
    const binding = new TextBinding(shape, fields, { source: 'form', language }, neverEmpty);
    return { binding, ...(await validate(schema, binding)) };
  };
  const first = await bind();
  // An empty string that the schema refuses cannot have been stored through it, so it only stood for a blank control.
  const blank = first.findings?.map(({ field }) => field).filter((field) => first.binding.keptEmpty.has(field));
  const { binding, value, findings } = blank?.length ? await bind(blank) : first;
  const form = new SentForm(binding.sent);
  form.value = value;
  for (const { field, issue, fault } of findings ?? []) {
    const own = fault ?? (binding.missing.has(field) ? 'field.required' : undefined);
    const code = issue && (!own || messages.has(issue.message)) ? issue.message : (own as string);
    form.reject(controlOf(field, binding.sent), code, argumentsOf(issue));
  }
  if (findings?.length === 0) form.reject(undefined, 'form.invalid');
  return form;
}

/** The error of one item of a repeated field belongs beside that field. */
function controlOf(field: string, sent: ReadonlyMap<string, unknown>): string | undefined {
  const list = field.replace(/\.\d+$/, '');
  return sent.has(list) ? list : field || undefined;
}

/** Schema libraries put the broken limit on the issue, as Zod does with `minimum` and `maximum`. */
function argumentsOf(issue: object = {}): MessageArguments {
  return Object.fromEntries(Object.entries(issue).filter(([, value]) => ['string', 'number'].includes(typeof value)));
}
