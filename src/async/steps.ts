import { isThenable } from './promises.js';

/**
 * Work that stays synchronous for as long as it can. It yields a promise to wait for, or further steps to run, and is
 * handed the result. Unlike recursion, nesting uses no call stack.
 */
export type Steps<T = void> = Generator<Steps<unknown> | PromiseLike<unknown>, T, unknown>;

/** Waits for `value` only if it is a promise. */
export function* awaitIfPromise(value: unknown): Steps<unknown> {
  return isThenable(value) ? yield value : value;
}

/** Runs the steps. The result is a promise only if one had to be waited for, so `T` must not be thenable. */
export function runSteps<T>(steps: Steps<T>): T | Promise<T> {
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
