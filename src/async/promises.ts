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

/** Calls `fn` as an async function would, so that it never throws, without the promises that one would add. */
export function rejecting<R>(fn: () => Promise<R>): Promise<R> {
  try {
    return fn();
  } catch (error) {
    return Promise.reject(error as Error);
  }
}

/** The same as `types.isPromise`, which also knows those of other realms but costs a call into the engine. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return value instanceof Promise || (isThenable(value) && types.isPromise(value));
}
