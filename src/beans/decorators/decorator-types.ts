// Each decorator type has one signature for standard mode and one for `experimentalDecorators`.
import type { Class } from '../keys/key.js';

/** Vanishes when `Given` can be assigned to `Wanted`; otherwise the compiler's error shows both. */
export type Fits<Given, Wanted> = [Given] extends [Wanted]
  ? unknown
  : { 'type mismatch': { given: Given; wanted: Wanted } };

type AnyMethod = (...args: never[]) => unknown;

export interface MethodDecorator<M = AnyMethod> {
  (method: M, context: { readonly kind: 'method' }): void;
  <F extends M>(prototype: object, name: string | symbol, descriptor: TypedPropertyDescriptor<F>): void;
}

export interface ClassOrMethodDecorator extends MethodDecorator {
  (type: Class, context?: { readonly kind: 'class' }): void;
  /** A field that holds an arrow function counts as a method, where it is decorated itself. */
  <This, V extends AnyMethod>(field: undefined, context: ClassFieldDecoratorContext<This, V>): void;
  <This, Name extends string | symbol>(
    prototype: This,
    name: Name & (Name extends keyof This ? Fits<This[Name], AnyMethod> : unknown),
  ): void;
}

/** Decorates a field or setter that can hold a `T`. */
export interface FieldDecorator<T> {
  <This, V>(
    target: unknown,
    context: (
      | ClassFieldDecoratorContext<This, V>
      | ClassSetterDecoratorContext<This, V>
      | ClassAccessorDecoratorContext<This, V>
    ) &
      Fits<T, V>,
  ): void;
  <This, Name extends string | symbol>(
    prototype: This,
    name: Name & (Name extends keyof This ? Fits<T, This[Name]> : unknown),
    descriptor?: PropertyDescriptor,
  ): void;
}
