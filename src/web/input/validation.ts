import type { StandardSchemaV1 } from '@standard-schema/spec';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { HttpProblem, type InvalidField } from '../problems/http-problem.js';
import { faultTexts, type InputFault } from './faults.js';

/** More would let a small request draw a huge answer. */
const mostFields = 100;

/** The path of an issue with dots between its steps; empty for an issue with the whole value. */
function fieldOf({ path = [] }: StandardSchemaV1.Issue): string {
  return Array.from(path, (step) => String(typeof step === 'object' ? step.key : step)).join('.');
}

/** Input that has been converted for a schema, with the fields that could not be. */
export interface Converted {
  readonly value: unknown;
  readonly faults: ReadonlyMap<string, InputFault>;
}

/** What is wrong with a field, as the schema sees it, as conversion does, or both. */
export interface Finding {
  readonly field: string;
  readonly issue?: StandardSchemaV1.Issue;
  readonly fault?: InputFault;
}

/** The value that a schema has made of the input, or else what is wrong with that. */
export interface Outcome {
  readonly value?: unknown;
  readonly findings?: readonly Finding[];
}

/** A field that could not be converted is refused even if the schema, which may guess, accepts it. */
export async function validate(schema: StandardSchemaV1, { value, faults }: Converted): Promise<Outcome> {
  const result = await schema['~standard'].validate(value);
  if (!result.issues && faults.size === 0) return { value: result.value };
  const found = Array.from(result.issues ?? [], (issue) => ({ field: fieldOf(issue), issue }));
  const fields = new Set(found.map(({ field }) => field));
  const unnoticed = [...faults.keys()].filter((field) => !fields.has(field)).map((field) => ({ field }));
  return { findings: [...found, ...unnoticed].map((each) => ({ ...each, fault: faults.get(each.field) })) };
}

export function invalidFields(place: InvalidField['in'], findings: readonly Finding[]): InvalidField[] {
  return findings.slice(0, mostFields).map(({ field, issue, fault }) => {
    // The schema's message may be the application's own, but it cannot know why text was left unconverted.
    const plain = issue && (fault === 'field.number' || fault === 'field.boolean');
    return { in: place, field, message: fault && !plain ? faultTexts[fault] : (issue?.message ?? '') };
  });
}

export function invalidInput(errors: readonly InvalidField[]): HttpProblem {
  return new HttpProblem(400, 'The request is not valid.', { code: 'invalid', errors });
}

/** What `schema` makes of the result of a method. A result that it refuses is the server's fault. */
export async function checkedResult(schema: StandardSchemaV1, value: unknown, method: string): Promise<unknown> {
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return result.value;
  const faults = result.issues
    .slice(0, mostFields)
    .map((issue) => `${fieldOf(issue) || 'the result'}: ${issue.message}`);
  throw new BeanwrightError(
    'RESPONSE_INVALID',
    `${method} returned a value that its schema refuses (${faults.join('; ')}). Change the method or the schema.`,
  );
}
