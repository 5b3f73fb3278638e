import type { StandardSchemaV1 } from '@standard-schema/spec';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { HttpProblem, type InvalidField } from '../problems/http-problem.js';

/** More would let a small request draw a huge answer. */
const mostFields = 100;

/** The path of an issue with dots between its steps; empty for an issue with the whole value. */
export function fieldOf({ path = [] }: StandardSchemaV1.Issue): string {
  return Array.from(path, (step) => String(typeof step === 'object' ? step.key : step)).join('.');
}

export function invalidFields(place: InvalidField['in'], issues: readonly StandardSchemaV1.Issue[]): InvalidField[] {
  return issues.slice(0, mostFields).map((issue) => ({ in: place, field: fieldOf(issue), message: issue.message }));
}

export function invalidInput(errors: readonly InvalidField[]): HttpProblem {
  return new HttpProblem(400, 'The request is not valid.', { code: 'invalid', errors });
}

/** What `schema` makes of the result of a method. A result that it refuses is the server's fault. */
export async function checkedResult(schema: StandardSchemaV1, value: unknown, method: string): Promise<unknown> {
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return result.value;
  const faults = invalidFields('body', result.issues).map(
    ({ field, message }) => `${field || 'the result'}: ${message}`,
  );
  throw new BeanwrightError(
    'RESPONSE_INVALID',
    `${method} returned a value that its schema refuses (${faults.join('; ')}). Change the method or the schema.`,
  );
}
