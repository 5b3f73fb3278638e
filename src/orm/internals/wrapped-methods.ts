/** Every method of MikroORM that we wrap, with the reason. `compatibility.ts` checks them at boot. */
export const wrappedMethods = {
  'ChangeSetPersister.executeDeletes': 'A delete does not check the version.',
  'Collection.add': 'No event tells of a change to a collection.',
  'Collection.init': 'It keeps only the additions to a changed collection, and its dataloader keeps nothing.',
  'Collection.remove': 'No event tells of it, and it does not reach the other side if that is not loaded.',
  'Collection.set': 'Setting no items on a collection that is not loaded does not count as a change.',
  'Collection.takeSnapshot': 'A load forgets that the collection was replaced unread.',
  'EntityFactory.mergeData': "An edited entity gets its row's newer version, so that the check would pass.",
  'EventManager.dispatchEvent': "A subscriber cannot be sure to run before the application's, or after them.",
  'QueryBuilder.execute':
    'Its flush mode does not go with its statement, and the driver keeps its statement to itself.',
  'UnitOfWork.persist': 'A flush follows relations into other contexts, and writes what it finds there.',
  'UnitOfWork.scheduleExtraUpdate': 'It takes a value off its entity, and later puts it back over a newer one.',
  'UnitOfWork.takeCollectionSnapshots': 'It marks collections as written that the flush has not written.',
} as const;

type Wrapped = keyof typeof wrappedMethods;
type Methods<A extends unknown[], R> = Record<string, (...args: A) => R>;

/** Puts `wrapper` around the method on one object. Returns a function that takes it off again. */
export function wrapMethod<A extends unknown[], R>(
  target: object,
  method: Wrapped,
  wrapper: (proceed: (...args: A) => R, ...args: A) => R,
): () => void {
  const [name, methods] = [nameOf(method), target as Methods<A, R>];
  const proceed = (methods[name] as (...args: A) => R).bind(target);
  methods[name] = (...args) => wrapper(proceed, ...args);
  return () => void Reflect.deleteProperty(target, name);
}

/** The same for all instances of a class, which MikroORM or the entities create themselves. */
export function wrapClassMethod<T, A extends unknown[], R>(
  { prototype }: { readonly prototype: object },
  method: Wrapped,
  wrapper: (instance: T, original: (...args: A) => R, ...args: A) => R,
): void {
  const name = nameOf(method);
  const original = (prototype as Methods<A, R>)[name] as (...args: A) => R;
  const value = function (this: T, ...args: A): R {
    return wrapper(this, original, ...args);
  };
  Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
}

// Worked out once: looking a method up by a new string is slow, and each transaction wraps some.
const names = new Map(Object.keys(wrappedMethods).map((method) => [method, method.slice(method.indexOf('.') + 1)]));

function nameOf(method: Wrapped): string {
  return names.get(method) as string;
}
