import { AsyncLocalStorage } from 'node:async_hooks';

/** Variables and their values, alternating, the one set last in front. Never changed once it is current. */
type Values = readonly unknown[];

const none: Values = [];

// Each AsyncLocalStorage adds a cost to every promise in the process, for good. So all variables share this one.
const storage = new AsyncLocalStorage<Values | undefined>();

/** A value that follows one async call chain. A container makes its own variables, so containers share no state. */
export class ContextVariable<T> {
  /** The container that it belongs to, if setting it means that the call chain has entered that container. */
  readonly owner: object | undefined;

  constructor(owner?: object) {
    this.owner = owner;
  }

  get(): T | undefined {
    const values = storage.getStore() ?? none;
    for (let at = 0; at < values.length; at += 2) if (values[at] === this) return values[at + 1] as T;
    return undefined;
  }

  /** Its value, provided that no other variable has been set since. */
  getIfLatest(): T | undefined {
    const values = storage.getStore();
    return values?.[0] === this ? (values[1] as T) : undefined;
  }

  run<R>(value: T | undefined, fn: () => R): R {
    const outer = storage.getStore() ?? none;
    const values: unknown[] = [this, value];
    for (let at = 0; at < outer.length; at += 2) if (outer[at] !== this) values.push(outer[at], outer[at + 1]);
    return storage.run(values, fn);
  }
}

/** The `owner` of the variable that was set last, among those that have one. */
export function currentOwner(): object | undefined {
  const values = storage.getStore() ?? none;
  for (let at = 0; at < values.length; at += 2) {
    const { owner } = values[at] as ContextVariable<unknown>;
    if (owner) return owner;
  }
  return undefined;
}

/** A variable that a hook of the web server may set for the request, which otherwise starts with none. */
export class CarriedVariable<T> extends ContextVariable<T> {}

/** Takes the values that carried variables have now, and returns a function that runs work with them. */
export function carryOver(): <R>(fn: () => R) => R {
  const values = storage.getStore() ?? none;
  const runFrom = <R>(at: number, fn: () => R): R => {
    if (at >= values.length) return fn();
    const variable = values[at];
    const rest = (): R => runFrom(at + 2, fn);
    return variable instanceof CarriedVariable ? variable.run(values[at + 1], rest) : rest();
  };
  return (fn) => runFrom(0, fn);
}

/** Runs `fn` with no variable set: no transaction, no scope, no lock. */
export function withoutContext<R>(fn: () => R): R {
  return storage.run(undefined, fn);
}
