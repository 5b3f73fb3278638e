import type { StandardSchemaV1 } from '@standard-schema/spec';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { AnyJob } from './declaring/job.js';

const mostBytes = 256 * 1024;
const mostLevels = 100;

/** A NUL, or half a surrogate pair. PostgreSQL takes neither in JSON. */
export const unstorableCharacters = /[\0\p{Surrogate}]/gu;

/** A copy of the payload as it will be stored. One that would not come back as it is now is refused. */
export function storableCopy({ name }: AnyJob, payload: unknown): unknown {
  if (payload === undefined) return undefined;
  const loss = lossIn(payload, 'payload', []);
  if (loss)
    throw invalid(
      name,
      `would not survive JSON: ${loss}. Pass plain data, with an id for an entity and text for a date.`,
    );
  const text = JSON.stringify(payload);
  const bytes = Buffer.byteLength(text);
  if (bytes > mostBytes)
    throw invalid(name, `has ${bytes} bytes as JSON, and the limit is ${mostBytes}. Store the data, and pass its id.`);
  return JSON.parse(text);
}

/** What the job's schema, if it has one, makes of a payload. */
export async function validated({ name, schema }: AnyJob, payload: unknown): Promise<unknown> {
  if (!schema) return payload;
  const result = await schema['~standard'].validate(payload);
  if (!result.issues) return result.value;
  throw invalid(name, `does not fit its schema: ${result.issues.map(describeIssue).join('; ')}`);
}

function describeIssue({ message, path = [] }: StandardSchemaV1.Issue): string {
  const keys = path.map((segment) => String(typeof segment === 'object' ? segment.key : segment));
  return `${['payload', ...keys].join('.')}: ${message}`;
}

function lossIn(value: unknown, path: string, enclosing: readonly object[]): string | undefined {
  if (value === null || typeof value === 'boolean') return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : `${path} is ${value}`;
  if (typeof value === 'string')
    return value.search(unstorableCharacters) < 0 ? undefined : `${path} has a NUL character or half a surrogate pair`;
  if (typeof value !== 'object') return `${path} is ${value === undefined ? 'undefined' : `a ${typeof value}`}`;
  if (enclosing.includes(value)) return `${path} contains itself`;
  if (enclosing.length >= mostLevels) return `it is nested more than ${mostLevels} levels deep`;
  return lossInside(value, path, [...enclosing, value]);
}

function lossInside(value: object, path: string, enclosing: readonly object[]): string | undefined {
  const isList = Array.isArray(value);
  const prototype = Object.getPrototypeOf(value) as object | null;
  // Judged by depth, as under Jest plain objects come from two realms.
  if (!isList && prototype && Object.getPrototypeOf(prototype))
    return `${path} is an instance of ${value.constructor.name || 'a class'}`;
  if (isList && Object.keys(value).length !== value.length) return `${path} is a list with gaps or named properties`;
  if (Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key)))
    return `${path} has a symbol as a key`;
  for (const [key, member] of Object.entries(value)) {
    // An optional property reads the same when it is left out.
    if (member === undefined && !isList) continue;
    const loss =
      lossIn(key, `a key of ${path}`, enclosing) ??
      lossIn(member, isList ? `${path}[${key}]` : `${path}.${key}`, enclosing);
    if (loss) return loss;
  }
  return undefined;
}

export function invalid(name: string, problem: string): BeanwrightError {
  return new BeanwrightError('JOB_PAYLOAD_INVALID', `the payload of the job "${name}" ${problem}`);
}
