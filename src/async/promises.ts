import { types } from 'node:util';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Whether it is a promise, native or from a library such as Bluebird: its work is under way already. */
export function isPending(value: unknown): value is PromiseLike<unknown> {
  if (value instanceof Promise) return true;
  return isThenable(value) && typeof (value.constructor as { resolve?: unknown } | undefined)?.resolve === 'function';
}

/** Whether it is a thenable that starts only when it is awaited, such as a query builder. */
export function isLazy(value: unknown): value is PromiseLike<unknown> {
  return isThenable(value) && !isPending(value);
}

/** Calls `fn`, then `after`, whether `fn` returns, throws or settles later. A lazy thenable is not started. */
export function andFinally(
  fn: () => unknown,
  after: (failed: boolean, error?: unknown, value?: unknown) => void,
  waitsFor: (result: unknown) => boolean = isPending,
): unknown {
  let result: unknown;
  try {
    result = fn();
  } catch (error) {
    after(true, error);
    throw error;
  }
  if (!waitsFor(result)) {
    after(false, undefined, result);
    return result;
  }
  return Promise.resolve(result).then(
    (value) => {
      after(false, undefined, value);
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
