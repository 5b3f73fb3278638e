import { inspect } from 'node:util';
import { fn, type Mock as MockFunction } from '@vitest/spy';
import { isClass, nameOf, type Key } from '../../beans/key.js';
import { isAsync, type Method } from '../../beans/member.js';
import { descriptorOf, isProbe } from '../../container/scopes/scope-proxy.js';
import type { Tracer } from '../../container/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';

// oxlint-disable-next-line typescript/no-explicit-any -- what the mock function's own type asks for
type AnyFunction = (...args: any[]) => any;

/** A bean whose methods are mock functions, which the matchers of Vitest and Jest accept. */
export type Mocked<T> = T extends AnyFunction
  ? MockFunction<T> & T
  : { -readonly [K in keyof T]: T[K] extends AnyFunction ? MockFunction<T[K]> & T[K] : T[K] } & T;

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
  const members = new Map<string | symbol, unknown>([[inspect.custom, () => `[mock of ${name}]`]]);
  const shell: object = itself ? (...args: unknown[]) => itself(...args) : (Object.create(prototype) as object);
  Object.defineProperty(shell, inspect.custom, { value: members.get(inspect.custom), configurable: true });

  const read = (member: string | symbol): unknown => {
    if (members.has(member)) return members.get(member);
    if (itself && typeof member === 'string' && /^(?:_isMock|mock|getMock|withImplementation)/.test(member))
      return Reflect.get(itself, member);
    if (typeof member === 'symbol' || member === 'then' || isProbe(member))
      return Reflect.get(Object.prototype, member);
    const declared = descriptorOf(prototype, member);
    if (declared && typeof declared.value !== 'function') return undefined;
    return members.set(member, mockFunction(`${name}.${member}`, isAsync(declared?.value), settings)).get(member);
  };
  return new Proxy(shell, {
    get: (_, member) => (member === 'constructor' && isClass(key) ? key : read(member)),
    set: (_, member, value) => Boolean(members.set(member, value)),
    has: (_, member) => members.has(member) || member in (itself ?? prototype),
  });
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
