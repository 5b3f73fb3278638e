import { types } from 'node:util';

/**
 * Work that stays synchronous for as long as it can. It yields a promise to wait for, or further steps to run, and is
 * handed the result. Unlike recursion, nesting uses no call stack.
 */
export type Steps<T = void> = Generator<Steps<unknown> | PromiseLike<unknown>, T, unknown>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Waits for `value` only if it is a promise. */
export function* settle(value: unknown): Steps<unknown> {
  return isThenable(value) ? yield value : value;
}

/** Runs the steps. The result is a promise only if one had to be waited for, so `T` must not be thenable. */
export function drive<T>(steps: Steps<T>): T | Promise<T> {
  return resume([steps], false, undefined) as T | Promise<T>;
}

function resume(stack: Steps<unknown>[], failed: boolean, value: unknown): unknown {
  for (let steps = stack.at(-1); steps; steps = stack.at(-1)) {
    let next: ReturnType<Steps<unknown>['next']>;
    try {
      next = failed ? steps.throw(value) : steps.next(value);
    } catch (error) {
      stack.pop();
      [failed, value] = [true, error];
      continue;
    }
    failed = false;
    value = next.done ? next.value : undefined;
    if (next.done) stack.pop();
    else if (!isThenable(next.value)) stack.push(next.value);
    else {
      return Promise.resolve(next.value).then(
        (result) => resume(stack, false, result),
        (error: unknown) => resume(stack, true, error),
      );
    }
  }
  if (failed) throw value;
  return value;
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
