// named.ts
import { defineInjection, qualified, type Injection, type Key } from 'beanwright';

/** Asks for the bean whose qualifier is the name of the field. */
export function Named<T>(key: Key<T>): Injection<T> {
  return defineInjection('Named', [key], ({ member }) => qualified(key, member ?? 'default'));
}
