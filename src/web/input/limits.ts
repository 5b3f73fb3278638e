import { HttpProblem } from '../problems/http-problem.js';
import type { WebSettings } from '../web-options.js';
import type { TextFields } from './text-fields.js';

export function tooDeep(maxDepth: number): HttpProblem {
  return new HttpProblem(400, `The request is nested more than ${maxDepth} levels deep.`, { code: 'too-deep' });
}

/** Goes level by level with no recursion, as the value may be deep enough to exhaust the stack. */
export function checkJson(value: unknown, { maxDepth }: WebSettings): void {
  for (let level = [value], depth = 0; level.length > 0; depth++) {
    for (const each of level) if (typeof each === 'string') checkText(each);
    const containers = level.filter((each) => typeof each === 'object' && each !== null);
    if (containers.length > 0 && depth >= maxDepth) throw tooDeep(maxDepth);
    level = containers.flatMap((each) => Object.values(each) as unknown[]);
  }
}

/** Whatever is not text, as another query string parser may give, is left out. */
export function checkedFields(given: unknown, { maxDepth, maxFields }: WebSettings): TextFields {
  const fields = Object.entries(given ?? {}).map(([name, value]): [string, string[]] => [
    name,
    [value].flat().filter((each) => typeof each === 'string'),
  ]);
  if (fields.reduce((count, [, texts]) => count + texts.length, 0) > maxFields)
    throw new HttpProblem(413, `The request has more than ${maxFields} fields.`, { code: 'too-large' });
  for (const [name, texts] of fields) {
    if (name.split('.', maxDepth + 1).length > maxDepth) throw tooDeep(maxDepth);
    texts.forEach(checkText);
  }
  return Object.fromEntries(fields);
}

/** PostgreSQL cannot store this character, and no honest client sends it. */
function checkText(text: string): void {
  if (text.includes('\0')) throw new HttpProblem(400, 'Text must not contain the NUL character.', { code: 'invalid' });
}
