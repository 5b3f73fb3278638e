import type { EntityName } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { quoted } from '../../errors/wording.js';
import { mikro } from '../mikro-orm.js';
import { describeQuery, queriesOf, type NamedQuery } from './named-query.js';

/** The query of `entity` that a repository was asked for, by its name or by its declaration. */
export function findQuery(entity: EntityName, wanted: NamedQuery | string): NamedQuery {
  const queries = queriesOf(entity);
  const name = typeof wanted === 'string' ? wanted : wanted?.name;
  const query = queries.get(name);
  if (query && (query === wanted || name === wanted)) return query;
  const known = queries.size > 0 ? `It has ${quoted([...queries.keys()])}.` : 'Import the module that declares it.';
  const missing = typeof wanted === 'object' && wanted?.entity ? describeQuery(wanted) : `the named query "${name}"`;
  throw new BeanwrightError('QUERY_INVALID', `${mikro.Utils.className(entity)} does not have ${missing}. ${known}`);
}

/** MikroORM would take a missing value for NULL, and an object in place of a plain value for a condition. */
export function checkParams(query: NamedQuery, given: unknown): Record<string, unknown> {
  const examples = (query.definition.params ?? {}) as Record<string, unknown>;
  const refuse = (problem: string): never => {
    throw new BeanwrightError('QUERY_INVALID', `${describeQuery(query)} ${problem}.`);
  };
  if (typeof given !== 'object' || given === null || Array.isArray(given)) refuse('takes its parameters as an object');
  const params = given as Record<string, unknown>;
  for (const name of Object.keys(params)) if (!Object.hasOwn(examples, name)) refuse(`has no parameter "${name}"`);
  for (const [name, example] of Object.entries(examples))
    if (!isLike(params[name], example)) refuse(`needs ${kindOf(example)} for its parameter "${name}"`);
  return params;
}

function isLike(value: unknown, example: unknown): boolean {
  if (value === null) return true;
  if (example == null) return value !== undefined && !mikro.Utils.isPlainObject(value);
  if (Array.isArray(example)) return Array.isArray(value) && value.every((item) => isLike(item, example[0]));
  return kindOf(value) === kindOf(example);
}

function kindOf(value: unknown): string {
  if (value == null) return 'a plain value';
  if (Array.isArray(value)) return 'a list';
  if (value instanceof Date) return Number.isNaN(+value) ? 'an invalid date' : 'a date';
  if (Number.isNaN(value)) return 'NaN';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}
