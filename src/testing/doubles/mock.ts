import { inspect } from 'node:util';
import { fn, type Mock as MockFunction } from '@vitest/spy';
import { isClass, nameOf, type Key } from '../../beans/keys/key.js';
import { isAsync, type Method } from '../../beans/metadata/member.js';
import { descriptorOf, isProbe } from '../../container/scopes/property-lookup.js';
import type { Tracer } from '../../container/tracing/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

// oxlint-disable-next-line typescript/no-explicit-any -- what the mock function's own type asks for
type AnyFunction = (...args: any[]) => any;

type MockedMember<T> = T extends AnyFunction ? MockFunction<T> & T : T;

/** A bean whose methods are mock functions, which the matchers of Vitest and Jest accept. Properties can be assigned. */
export type Mocked<T> = T extends AnyFunction ? MockedMember<T> : { -readonly [K in keyof T]: MockedMember<T[K]> } & T;

export interface MockSettings {
  readonly strict: boolean;
  readonly tracer: Tracer;
}

/**
 * Makes a mock for a key. An interface leaves nothing to look at, so whatever is read becomes a method; a property has
 * to be assigned. A token may also stand for a function, so its mock can be called.
 */
export function createMock(key: Key, settings: MockSettings, name = nameOf(key)): object {
  const prototype = (isClass(key) ? key.prototype : Object.prototype) as object;
  const itself = isClass(key) ? undefined : mockFunction(name, false, settings);
  /** Holds the methods that have been read, and whatever the test assigns. */
  const shell = itself ? callableShell(itself) : (Object.create(prototype) as object);
  const keep = (member: string | symbol, value: unknown): boolean =>
    Reflect.defineProperty(shell, member, { value, configurable: true, writable: true });
  keep(inspect.custom, () => `[mock of ${name}]`);

  const read = (member: string | symbol): unknown => {
    if (Object.hasOwn(shell, member)) return Reflect.get(shell, member);
    if (member === 'constructor' && isClass(key)) return key;
    if (itself && isMockControl(itself, member)) return Reflect.get(itself, member);
    if (typeof member === 'symbol' || member === 'then' || isProbe(member))
      return Reflect.get(Object.prototype, member);
    const declared = descriptorOf(prototype, member);
    // A lone setter is what `experimentalDecorators` leave for a decorated function field.
    if (declared && typeof declared.value !== 'function' && (declared.get || !declared.set)) return undefined;
    keep(member, mockFunction(`${name}.${member}`, isAsync(declared?.value), settings));
    return Reflect.get(shell, member);
  };
  return new Proxy(shell, {
    get: (_, member) => read(member),
    set: (_, member, value) => keep(member, value),
    has: (_, member) => Object.hasOwn(shell, member) || member in (itself ?? prototype),
  });
}

/** It has no `name` or `length` of its own, since an interface may have methods with those names. */
function callableShell(itself: Method): object {
  const shell: Method = (...args) => itself(...args);
  for (const own of ['name', 'length']) Reflect.deleteProperty(shell, own);
  return shell;
}

/** Whether this is how a test or a matcher works a mock function, as `mockReturnValue` is. */
function isMockControl(mock: Method, member: string | symbol): boolean {
  return typeof member === 'string' && /mock|withImplementation/i.test(member) && member in mock;
}

function mockFunction(name: string, async: boolean, { strict, tracer }: MockSettings): Method {
  const unstubbed = (): undefined => {
    if (!strict) return undefined;
    throw new BeanwrightError(
      'NOT_STUBBED',
      `${name} was called on a strict mock that has no stub for it. Stub it, or find out why it is called.`,
    );
  };
  const mock = fn(async ? async () => unstubbed() : unstubbed).mockName(name) as Method;
  return new Proxy(mock, {
    apply: (method, receiver, args) =>
      tracer.trace('call', name, { mock: true }, () => Reflect.apply(method, receiver, args) as unknown),
  });
}
