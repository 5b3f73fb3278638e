import { inspect } from 'node:util';
import { BeanwrightError } from './beanwright-error.js';

/** What one option accepts; `expected` completes the sentence "it must be …". */
export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export const anything: Rule = { expected: 'anything', accepts: () => true };
export const aBoolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
export const aFunction: Rule = { expected: 'a function', accepts: (value) => typeof value === 'function' };
export const aList: Rule = { expected: 'a list', accepts: Array.isArray };
export const aName: Rule = { expected: 'a name', accepts: (value) => typeof value === 'string' && value !== '' };
export const aNumber: Rule = { expected: 'a number', accepts: Number.isFinite };
export const anObject: Rule = {
  expected: 'an object',
  accepts: (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
};

export const aPath: Rule = {
  expected: 'a path or a file URL',
  accepts: (value) => aName.accepts(value) || (value instanceof URL && value.protocol === 'file:'),
};

/** Node fires a longer timer at once. */
const longestTimerMs = 2 ** 31 - 1;

export function aWholeNumber(least: number): Rule {
  return {
    expected: `a whole number from ${least} to ${longestTimerMs}`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= longestTimerMs,
  };
}

export function oneOf(...values: readonly unknown[]): Rule {
  return {
    expected: values.map((value) => inspect(value)).join(' or '),
    accepts: (value) => values.includes(value),
  };
}

export function either(...rules: readonly Rule[]): Rule {
  return {
    expected: rules.map((rule) => rule.expected).join(', or '),
    accepts: (value) => rules.some((rule) => rule.accepts(value)),
  };
}

export function listOf(rule: Rule): Rule {
  return {
    expected: `a list, each item ${rule.expected}`,
    accepts: (value) => Array.isArray(value) && value.every((item) => rule.accepts(item)),
  };
}

/** Refuses a value that breaks its rule. The value is never echoed, as it may be a secret. */
export function checkValue(subject: string, value: unknown, rule: Rule): void {
  if (!rule.accepts(value)) throw new BeanwrightError('INVALID_OPTION', `${subject} must be ${rule.expected}.`);
}

/** Refuses misspelt and ill-typed options, which plain JavaScript would otherwise ignore. */
export function checkOptions(subject: string, options: object, rules: Readonly<Record<string, Rule>>): void {
  checkValue(`the options of ${subject}`, options, anObject);
  for (const [name, value] of Object.entries(options)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) {
      const known = Object.keys(rules).join(', ');
      throw new BeanwrightError('INVALID_OPTION', `${subject} has no option "${name}". Its options are: ${known}.`);
    }
    if (value !== undefined) checkValue(`the option "${name}" of ${subject}`, value, rule);
  }
}

export const aSchema: Rule = {
  expected: 'a Standard Schema, such as one from Zod',
  accepts: (value) => '~standard' in Object(value),
};
