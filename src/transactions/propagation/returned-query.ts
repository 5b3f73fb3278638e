// A method that is not async may return a query builder. That has not run yet, and its caller may go on composing it.
import { whenAwaited } from '../../async/lazy-thenable.js';
import { isLazy } from '../../async/promises.js';
import { HeldQuery } from './held-query.js';
import type { Retries } from './retry.js';

/** Runs work under the options of the method that returned the query. */
type Run = (work: () => unknown) => unknown;

/** What the caller gets. Unless a boundary is still held for the query, its run is a call of its own. */
export function composable(result: unknown, callAgain: Run): unknown {
  if (result instanceof HeldQuery) return whenAwaited(result.query, (run) => result.resume(run) ?? callAgain(run));
  return isLazy(result) ? whenAwaited(result, callAgain) : result;
}

/** The same for a method with `retry`. `body` is the whole method, which builds its query anew. */
export function composableWithRetries(
  held: HeldQuery,
  callAgain: Run,
  { retries, attempt, body }: { readonly retries: Retries; readonly attempt: Run; readonly body: () => unknown },
): unknown {
  return whenAwaited(held.query, (run, composed) => {
    // What the caller has added to the query cannot be added again, so then only the query itself can be repeated.
    if (composed && held.hasEffects) retries.giveUp();
    const resumed = held.resume(run);
    return resumed ? retries.repeat(resumed, () => attempt(composed ? run : body)) : callAgain(run);
  });
}
