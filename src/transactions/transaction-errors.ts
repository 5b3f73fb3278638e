import { BeanwrightError } from '../errors/beanwright-error.js';

interface Named {
  readonly name: string;
}

export function noTransaction(what: string): BeanwrightError {
  return new BeanwrightError(
    'TX_REQUIRED',
    `${what} needs a transaction, and none is active. Call it from a @Transactional method, a @Stateless bean or Transactions.run(…).`,
  );
}

export function overlap({ name, inner }: Named & { readonly inner: Named | undefined }, how: string): BeanwrightError {
  return new BeanwrightError(
    'TX_OVERLAP',
    `work in the transaction of ${name} ${how} the savepoint of ${inner?.name}, which runs beside it and could roll ` +
      'that work back. Await the NESTED call first, or make this work NESTED too.',
  );
}

export function notAsync(name: string, what: string, abandoned?: PromiseLike<unknown>): BeanwrightError {
  // The abandoned promise may reject after the rollback, which would be an unhandled rejection.
  if (abandoned) Promise.resolve(abandoned).catch(() => {});
  return new BeanwrightError(
    'TX_NOT_ASYNC',
    `${name} returned no promise, but left ${what} to be waited for, and is rolled back. Declare it async.`,
  );
}
