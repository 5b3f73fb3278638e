import { AsyncLocalStorage } from 'node:async_hooks';

/** Variables and their values, alternating. Never changed once it is current. */
type Values = readonly unknown[];

// Each AsyncLocalStorage adds a cost to every promise in the process, for good. So all variables share this one.
const storage = new AsyncLocalStorage<Values | undefined>();

/** A value that follows one async call chain. A container makes its own variables, so containers share no state. */
export class ContextVariable<T> {
  get(): T | undefined {
    const values = storage.getStore();
    const at = values?.indexOf(this) ?? -1;
    return at < 0 ? undefined : (values?.[at + 1] as T);
  }

  run<R>(value: T | undefined, fn: () => R): R {
    const values = storage.getStore()?.slice() ?? [];
    const at = values.indexOf(this);
    if (at < 0) values.push(this, value);
    else values[at + 1] = value;
    return storage.run(values, fn);
  }
}

/** Runs `fn` with no variable set: no transaction, no scope, no lock. */
export function withoutContext<R>(fn: () => R): R {
  return storage.run(undefined, fn);
}
