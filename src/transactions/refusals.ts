import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Boundary } from './boundary.js';
import { levelOf } from './options.js';

export function admitInto(boundary: Boundary, name: string, { isolation }: { readonly isolation?: string }): void {
  boundary.assertOpen(name);
  if (isolation === undefined) return;
  const actual = levelOf(boundary.transaction.options.isolation ?? 'read committed');
  if (levelOf(isolation) === actual) return;
  throw new BeanwrightError(
    'TX_ISOLATION_CONFLICT',
    `${name} needs the isolation level ${levelOf(isolation)}, but would join ${boundary.transaction.root.label}, which ` +
      `has ${actual}. Give both the same level, or make ${name} REQUIRES_NEW.`,
  );
}

export function noTransaction(what: string): BeanwrightError {
  return new BeanwrightError(
    'TX_REQUIRED',
    `${what} needs a transaction, and none is active. Call it from a @Transactional method, a @Stateless bean or Transactions.run(…).`,
  );
}

export function overlap({ name, inner }: Boundary, how: string): BeanwrightError {
  return new BeanwrightError(
    'TX_OVERLAP',
    `work in the transaction of ${name} ${how} the savepoint of ${inner?.name}, which runs beside it and could roll ` +
      'that work back. Await the NESTED call first, or make this work NESTED too.',
  );
}

export function notAsync(name: string, what: string, abandoned?: PromiseLike<unknown>): BeanwrightError {
  // The transaction is rolled back under it, so it may well fail; this error is the one to report.
  if (abandoned) Promise.resolve(abandoned).catch(() => {});
  return new BeanwrightError(
    'TX_NOT_ASYNC',
    `${name} returned no promise, but left ${what} to be waited for, and is rolled back. Declare it async.`,
  );
}
