import { HttpProblem } from '../problems/http-problem.js';
import type { WebSettings } from '../web-options.js';
import { stepsOf, type Fields } from './field-tree.js';

export function tooDeep(maxDepth: number): HttpProblem {
  return new HttpProblem(400, `The request is nested more than ${maxDepth} levels deep.`, { code: 'too-deep' });
}

/** Goes level by level with no recursion, as the value may be deep enough to exhaust the stack. */
export function checkJson(value: unknown, { maxDepth }: WebSettings): void {
  for (let level = [value], depth = 0; level.length > 0; depth++) {
    for (const each of level) if (typeof each === 'string') checkText(each);
    const next: unknown[] = [];
    for (const each of level) {
      if (typeof each !== 'object' || each === null) continue;
      if (depth >= maxDepth) throw tooDeep(maxDepth);
      if (Array.isArray(each)) for (const item of each) next.push(item);
      else for (const key of Object.keys(each)) next.push(key, Reflect.get(each, key));
    }
    level = next;
  }
}

/** The fields of a path, a query string or a form, from whichever parser the application has. */
export function checkedFields(given: unknown, { maxDepth, maxFields }: WebSettings): Fields {
  const fields = new Map<string, (string | File)[]>();
  let count = 0;
  const add = (name: string, value: unknown): void => {
    if (stepsOf(name).length > maxDepth) throw tooDeep(maxDepth);
    if (Array.isArray(value)) {
      for (const [index, item] of value.entries()) add(isNested(item) ? `${name}[${index}]` : name, item);
    } else if (isNested(value)) {
      for (const [key, part] of Object.entries(value)) add(`${name}[${key}]`, part);
    } else if (value !== undefined && value !== null) {
      if (++count > maxFields) throw tooManyFields(maxFields);
      const item = value instanceof File ? value : String(value as string);
      [name, typeof item === 'string' ? item : item.name].forEach(checkText);
      fields.set(name, [...(fields.get(name) ?? []), item]);
    }
  };
  for (const [name, value] of Object.entries(given ?? {})) add(name, value);
  return fields;
}

function tooManyFields(maxFields: number): HttpProblem {
  return new HttpProblem(413, `The request has more than ${maxFields} fields.`, { code: 'too-large' });
}

function isNested(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !(value instanceof File);
}

/** PostgreSQL cannot store a NUL, and would get U+FFFD in place of half a surrogate pair. */
export function checkText(text: string): void {
  if (text.includes('\0')) throw new HttpProblem(400, 'Text must not contain the NUL character.', { code: 'invalid' });
  if (/\p{Surrogate}/u.test(text))
    throw new HttpProblem(400, 'Text must not contain half of a surrogate pair.', { code: 'invalid' });
}
