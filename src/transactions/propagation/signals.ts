import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';

/** A signal gets one listener of ours, as Node warns of a leak when more than ten calls listen to the same. */
const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls `listener` when the signal is aborted, or now if it has been. The result stops listening. */
export function whenAborted(signal: AbortSignal, listener: () => void): () => void {
  const all = listeners.get(signal) ?? new Set();
  if (!listeners.has(signal)) {
    listeners.set(signal, all);
    signal.addEventListener('abort', () => all.forEach((each) => each()), { once: true });
  }
  if (signal.aborted) listener();
  else all.add(listener);
  return () => void all.delete(listener);
}

export function eitherSignal(one: AbortSignal | undefined, other: AbortSignal | undefined): AbortSignal | undefined {
  return one && other && one !== other ? AbortSignal.any([one, other]) : (one ?? other);
}

/** `outcome` completes the sentence "its signal was aborted, so …". */
export function aborted(name: string, signal: AbortSignal, outcome: string): BeanwrightError {
  const cause: unknown = signal.reason;
  return new BeanwrightError('TX_ABORTED', `the signal of ${name} was aborted (${messageOf(cause)}), so ${outcome}.`, {
    cause,
  });
}

export function assertNotAborted(name: string, signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw aborted(name, signal, 'it was not started');
}
