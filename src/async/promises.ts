import { types } from 'node:util';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Calls `fn`, then `after`, whether `fn` returns, throws or settles later. A synchronous result stays synchronous. */
export function andFinally(
  fn: () => unknown,
  after: (failed: boolean, error?: unknown) => void,
  isPending: (result: unknown) => boolean = isThenable,
): unknown {
  let result: unknown;
  try {
    result = fn();
  } catch (error) {
    after(true, error);
    throw error;
  }
  if (!isPending(result)) {
    after(false);
    return result;
  }
  return Promise.resolve(result).then(
    (value) => {
      after(false);
      return value;
    },
    (error: unknown) => {
      after(true, error);
      throw error;
    },
  );
}

/** Calls `fn` and turns a throw into a rejection, as an async function would, but with no extra promise. */
export function rejecting<R>(fn: () => Promise<R>): Promise<R> {
  try {
    return fn();
  } catch (error) {
    return Promise.reject(error as Error);
  }
}

/** Whether it is a native promise, of any realm. `types.isPromise` is slow, so the cheap checks come first. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Promise || (isThenable(value) && types.isPromise(value));
}
