import { isLazy, rejecting } from './promises.js';

type Method = (...args: unknown[]) => unknown;

/** Goes around the run of a lazy thenable. `composed` says whether any of its methods has been called since it was returned. */
export type AroundRun = (run: () => Promise<unknown>, composed: boolean) => unknown;

const awaiting = new Set<string | symbol>(['then', 'catch', 'finally']);
const executing = new Set<string | symbol>(['execute', 'exec']);

/**
 * Stands for a lazy thenable, such as a query builder. It can be composed as the original can, and starts nothing until
 * it, or a builder made from it, is awaited or executed. That then happens inside `around`.
 */
export function whenAwaited(original: PromiseLike<unknown>, around: AroundRun): PromiseLike<unknown> {
  let composed = false;
  const start = (run: () => Promise<unknown>): Promise<unknown> =>
    rejecting(() => around(run, composed) as Promise<unknown>);

  const wrap = (lazy: PromiseLike<unknown>): PromiseLike<unknown> => {
    const run = (): Promise<unknown> => new Promise((resolve, reject) => void lazy.then(resolve, reject));
    const call = (name: string | symbol, method: Method, args: unknown[]): unknown => {
      if (awaiting.has(name)) return start(run)[name as 'then'](...(args as []));
      composed = true;
      if (executing.has(name)) return start(async () => Reflect.apply(method, lazy, args));
      const result = Reflect.apply(method, lazy, args);
      if (result === lazy) return proxy;
      return isLazy(result) || isPrepared(result) ? wrap(result as PromiseLike<unknown>) : result;
    };
    // A proxy may not answer for a frozen object with other values than that has.
    const proxy = new Proxy(Object.isFrozen(lazy) ? (Object.create(lazy) as typeof lazy) : lazy, {
      get(_, name) {
        const value: unknown = Reflect.get(lazy, name);
        if (typeof value !== 'function' || name === 'constructor') return value;
        return new Proxy(value as Method, { apply: (method, _receiver, args) => call(name, method, args) });
      },
    });
    return proxy;
  };
  return wrap(original);
}

/** What `prepare` gives is no thenable, but it still has to be executed. */
function isPrepared(value: unknown): boolean {
  return typeof (value as { execute?: unknown } | null | undefined)?.execute === 'function';
}
