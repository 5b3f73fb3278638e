/** A decorated field, setter or method. Reading and writing go through it, because `#private` ones have no name to use. */
export interface Member {
  readonly kind: 'field' | 'setter' | 'getter' | 'method';
  readonly name: string | symbol;
  readonly private: boolean;
  readonly static: boolean;
  /** Whether it is declared `async`, as far as its decorator could see. */
  readonly async: boolean;
  /** The method as its decorator saw it. */
  readonly declared: unknown;
  get(target: object): unknown;
  set(target: object, value: unknown): void;
}

export type Method = (this: unknown, ...args: unknown[]) => unknown;

export function publicMember(kind: Member['kind'], name: string | symbol, value?: unknown, isStatic = false): Member {
  return {
    kind,
    name,
    private: false,
    static: isStatic,
    async: isAsync(value),
    declared: value,
    get: (target) => (target as Record<string | symbol, unknown>)[name],
    set: (target, next) => void ((target as Record<string | symbol, unknown>)[name] = next),
  };
}

export function callMember(member: Member, target: object, args: readonly unknown[] = []): unknown {
  return Reflect.apply(member.get(target) as Method, target, args);
}

/** Gives a replacement the name, length and properties of the original, where other decorators look for metadata. */
export function likeMethod(replacement: Method, original: Method): Method {
  Object.defineProperties(replacement, { name: { value: original.name }, length: { value: original.length } });
  return Object.setPrototypeOf(replacement, original) as Method;
}

/** Copies what other decorators have stored through `reflect-metadata`, if that is loaded. It goes by identity. */
export function copyReflectedMetadata(from: object, to: object, property?: string | symbol): void {
  const reflect = Reflect as Partial<Record<'getOwnMetadataKeys' | 'getOwnMetadata' | 'defineMetadata', Method>>;
  for (const key of (reflect.getOwnMetadataKeys?.(from, property) ?? []) as unknown[])
    reflect.defineMetadata?.(key, reflect.getOwnMetadata?.(key, from, property), to, property);
}

/** Whether two members are one method or field, the second perhaps overriding the first. */
export function sameMember(first: Member, second: Member): boolean {
  return first === second || (!first.private && !second.private && first.name === second.name);
}

export function isAsync(value: unknown): boolean {
  return tagOf(value) === 'AsyncFunction';
}

export function isGenerator(value: unknown): boolean {
  return tagOf(value)?.endsWith('GeneratorFunction') ?? false;
}

function tagOf(value: unknown): string | undefined {
  return typeof value === 'function' ? (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] : undefined;
}

/** The methods that a prototype itself defines. */
export function ownMethodsOf(prototype: object): Member[] {
  return Object.getOwnPropertyNames(prototype).flatMap((name) => {
    const value: unknown = Object.getOwnPropertyDescriptor(prototype, name)?.value;
    return name !== 'constructor' && typeof value === 'function' ? [publicMember('method', name, value)] : [];
  });
}
