import { aClass, type Class } from '../beans/keys/key.js';
import {
  aBoolean,
  anObject,
  aWholeNumber,
  checkOptions,
  either,
  listOf,
  oneOf,
  type Rule,
} from '../errors/check-options.js';

const propagations = ['REQUIRED', 'REQUIRES_NEW', 'NESTED', 'SUPPORTS', 'NOT_SUPPORTED', 'MANDATORY', 'NEVER'] as const;
const isolations = ['read uncommitted', 'read committed', 'repeatable read', 'serializable'] as const;

export type Propagation = (typeof propagations)[number];

/** As PostgreSQL and MikroORM spell it, or as Jakarta and Spring do. */
export type Isolation =
  | (typeof isolations)[number]
  | 'READ_UNCOMMITTED'
  | 'READ_COMMITTED'
  | 'REPEATABLE_READ'
  | 'SERIALIZABLE';

export interface RetryOptions {
  /** How many more times to try. The default is 3. */
  readonly times?: number;
  /** The longest pause before the first retry; it doubles each time, up to 100 times this. The default is 10. */
  readonly backoffMs?: number;
}

export interface TransactionOptions {
  /** The default is `'REQUIRED'`: join the caller's transaction, or start one. */
  readonly propagation?: Propagation;
  /** The default is the database's. Joining a transaction of another level is `TX_ISOLATION_CONFLICT`. */
  readonly isolation?: Isolation;
  /** The database refuses writes in a transaction that this call starts. */
  readonly readOnly?: boolean;
  /** When the call takes longer, its statement is cancelled and the whole transaction fails with `TX_TIMEOUT`. */
  readonly timeoutMs?: number;
  /** Stops the call as `timeoutMs` does, but with `TX_ABORTED`. With no transaction, it cancels the call's statements. */
  readonly signal?: AbortSignal | undefined;
  /** Runs a transaction that this call started again, after a serialization failure or deadlock. A number is `times`. */
  readonly retry?: boolean | number | RetryOptions;
  /** Errors of these classes roll back, as every error does; it states intent. `dontRollbackOn` wins over it. */
  readonly rollbackOn?: readonly Class[];
  /** Errors of these classes, and their subclasses, reach the caller without rolling back. */
  readonly dontRollbackOn?: readonly Class[];
}

/** The level as SQL spells it. */
export function levelOf(isolation: string): string {
  return isolation.toLowerCase().replace('_', ' ');
}

const anIsolation: Rule = {
  expected: oneOf(...isolations).expected,
  accepts: (value) => typeof value === 'string' && oneOf(...isolations).accepts(levelOf(value)),
};
// Not `instanceof`, since a test runner's sandbox may have a class of its own.
const aSignal: Rule = {
  expected: "an AbortSignal, such as a controller's `signal`",
  accepts: (value) =>
    anObject.accepts(value) && 'aborted' in (value as object) && 'addEventListener' in (value as object),
};
const classes = listOf(aClass);
const retryRules = { times: aWholeNumber(0), backoffMs: aWholeNumber(0) };

export const beginRules = { isolation: anIsolation, readOnly: aBoolean, timeoutMs: aWholeNumber(1), signal: aSignal };

const rules = {
  propagation: oneOf(...propagations),
  ...beginRules,
  retry: either(aBoolean, aWholeNumber(0), anObject),
  rollbackOn: classes,
  dontRollbackOn: classes,
};

export function checkTransactionOptions(subject: string, options: TransactionOptions): void {
  checkOptions(subject, options, rules);
  if (typeof options.retry === 'object') checkOptions(`retry in ${subject}`, options.retry, retryRules);
}

export function rollsBack({ dontRollbackOn }: TransactionOptions, error: unknown): boolean {
  return !dontRollbackOn?.some((type) => error instanceof type);
}
