// What only the text of a class shows: its constructor and its fields exist nowhere else until there is an instance.
import type { Class } from '../keys/key.js';

/** A proxy has no text of its own. */
export const classBehindProxy = new WeakMap<Class, Class>();

export function sourceOf(code: Class | ((...args: never[]) => unknown)): string {
  return Function.prototype.toString.call(classBehindProxy.get(code as Class) ?? code);
}

/** The text of a class, less that of the given functions. */
export function sourceWithout(type: Class, functions: readonly unknown[]): string {
  return functions.reduce<string>(
    (text, each) => (typeof each === 'function' ? text.replace(sourceOf(each as Class), '') : text),
    sourceOf(type),
  );
}

/** Whether `new` hands its arguments on to the superclass. Compilers write such a constructor to set up fields. */
export function inheritsConstructor(type: Class): boolean {
  const source = sourceOf(type);
  const passesAll = /\bconstructor\s*\((\.\.\.[\w$]+)?\)\s*\{[^}]*?\bsuper\(\.\.\.[\w$]+\)/;
  return source.startsWith('class') && (!/\bconstructor\s*\(/.test(source) || passesAll.test(source));
}
