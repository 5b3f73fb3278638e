/** A value that can be attached to any object, and that nothing else can see. */
export interface HiddenSlot<T> {
  get(object: object): T | undefined;
  set(object: object, value: T): void;
  delete(object: object): void;
}

/** A subclass puts its fields on whatever this constructor returns. */
const OnObject = function (object: object) {
  return object;
} as unknown as new (object: object) => object;

/** Acts as a `WeakMap`, but uses a private field: an entry for every bean keeps the collector busy during a boot. */
export function hiddenSlot<T>(): HiddenSlot<T> {
  // An engine may refuse a new private field on a frozen object.
  const ofFrozen = new WeakMap<object, T | undefined>();

  return class Slot extends OnObject {
    #value: T | undefined;

    static get(object: object): T | undefined {
      return Object(object) === object && #value in object ? object.#value : ofFrozen.get(object);
    }

    static set(object: object, value: T | undefined): void {
      if (#value in object) object.#value = value;
      else if (Object.isExtensible(object)) new Slot(object).#value = value;
      else ofFrozen.set(object, value);
    }

    static delete(object: object): void {
      Slot.set(object, undefined);
    }
  };
}
