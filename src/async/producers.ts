import type { Readable } from 'node:stream';
import { algorithmNames, algorithmsOf, isWebStream } from './web-streams.js';

type Method = (this: unknown, ...args: unknown[]) => unknown;
type Members = Record<string | symbol, unknown>;

/** What to put around the two sides of a producer. Each calls the function that it is given, and returns the result. */
export interface Sides {
  /** The producer's own code, which runs when a value is asked for. */
  producer(work: () => unknown): unknown;
  /** The listeners and callbacks of its consumer, which it calls in turn. */
  consumer(work: () => unknown): unknown;
}

const iteratorMethods = ['next', 'return', 'throw'];
const wrapped = new WeakSet<object>();

/** Whether it is an iterator, a stream or an Observable: something whose code runs only when it is consumed. */
export function isProducer(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return isIterator(value) || isNodeStream(value) || isWebStream(value) || isObservable(value);
}

/**
 * Visits a producer, or those that a list, a plain object, a `Response` or Nest's `StreamableFile` holds. Any other object is left
 * closed, since its streams may be its own, as the socket of a response is.
 */
export function forEachProducerIn(value: unknown, visit: (producer: object) => void, depth = 3): void {
  if (typeof value !== 'object' || value === null) return;
  if (isProducer(value)) return visit(value);
  if (depth === 0) return;
  if (Array.isArray(value)) {
    // To open each row of a long result would slow down every commit.
    for (const each of value) forEachProducerIn(each, visit, 0);
    return;
  }
  if ((value as Members)[Symbol.toStringTag] === 'Response')
    return forEachProducerIn((value as Response).body, visit, 0);
  if (!isPlain(value) && !('getStream' in value)) return;
  for (const key of Object.keys(value))
    forEachProducerIn(Object.getOwnPropertyDescriptor(value, key)?.value, visit, depth - 1);
}

/** Puts `sides` around a producer's code from now on. It is changed in place, so it keeps its identity and its class. */
export function wrapProducer(producer: object, sides: Sides): void {
  if (wrapped.has(producer)) return;
  wrapped.add(producer);
  const consuming = (method: Method): Method =>
    function (...args) {
      return sides.consumer(() => method.apply(this, args));
    };
  const callback = (arg: unknown): unknown => (typeof arg === 'function' ? consuming(arg as Method) : arg);
  const observer = (arg: unknown): unknown => {
    if (typeof arg !== 'object' || arg === null) return callback(arg);
    // An RxJS operator unsubscribes through the very subscriber that it has passed.
    const target = 'add' in arg ? arg : (Object.create(arg) as object);
    replace(target, ['next', 'error', 'complete'], (method) => consuming(method.bind(arg)));
    return target;
  };
  const producing =
    (wrapArgument = (arg: unknown) => arg) =>
    (method: Method): Method =>
      function (...args) {
        return sides.producer(() => method.apply(this, args.map(wrapArgument)));
      };
  const opening = (method: Method): Method =>
    function (...args) {
      const opened = method.apply(this, args) as object;
      wrapProducer(opened, sides);
      return opened;
    };

  if (isNodeStream(producer)) {
    // A Transform flushes twice if its `_final` is replaced.
    const writing = '_transform' in producer ? ['_transform', '_flush'] : ['_write', '_writev', '_final'];
    replace(producer, ['_read', ...writing], producing(callback));
    replace(producer, ['emit'], consuming);
  } else if (isObservable(producer)) {
    replace(producer, ['subscribe'], producing(observer));
  } else if (isWebStream(producer)) {
    replace(algorithmsOf(producer) ?? {}, algorithmNames, producing());
  } else {
    replace(producer, iteratorMethods, producing());
    replace(producer, [Symbol.asyncIterator, Symbol.iterator], opening);
  }
}

/**
 * Looks after a result, if it is a Node stream, while it has no consumer yet: an error then would end the process.
 * Call the returned function when it is handed over, or with `false` if it never will be.
 */
export function holdStream(value: unknown): ((isHandedOver: boolean) => void) | undefined {
  if (typeof value !== 'object' || value === null || !isNodeStream(value)) return undefined;
  const ignore = (): void => {};
  const stream = (value as Readable).on('error', ignore);
  return (isHandedOver) => {
    if (isHandedOver) stream.off('error', ignore);
    else stream.destroy();
  };
}

/** A collection is none, and neither is an object that has a `next` among other members, as a page of results may. */
function isIterator(value: object): boolean {
  if (Symbol.asyncIterator in value || (value as Members)[Symbol.toStringTag] === 'Generator') return true;
  if (Symbol.iterator in value) return isPlain(value);
  return 'next' in value && isPlain(value) && Object.keys(value).every((key) => iteratorMethods.includes(key));
}

/** Of any realm. */
function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return !prototype || !Object.getPrototypeOf(prototype);
}

function isNodeStream(value: object): boolean {
  return '_readableState' in value || '_writableState' in value;
}

function isObservable(value: object): boolean {
  return 'subscribe' in value && ((Symbol as { observable?: symbol }).observable ?? '@@observable') in value;
}

function replace(target: object, names: readonly (string | symbol)[], wrap: (method: Method) => Method): void {
  for (const name of names) {
    const method = (target as Members)[name];
    if (typeof method !== 'function') continue;
    Reflect.defineProperty(target, name, { value: wrap(method as Method), configurable: true, writable: true });
  }
}
