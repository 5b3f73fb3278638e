import { lineageOf, type Class, type Key } from '../keys/key.js';
import { ownDeclarations } from '../metadata/class-metadata.js';

export interface CalledMethod {
  readonly name: string;
  readonly decorator: string;
  readonly caller: Key;
}

/** A bean that calls the methods that a decorator marks, such as the handlers of jobs. It finds beans in the plan. */
export interface MethodCaller {
  /** Takes on an object that the container has not built, or throws. It may be given one object twice. */
  take(object: object): void;
}

/** The methods of a class and its superclasses whose decorators name a `MethodCaller`. */
export function calledMethodsOf(type: Class): CalledMethod[] {
  return lineageOf(type)
    .flatMap(ownDeclarations)
    .flatMap(({ calledBy: caller, decorator, member }) =>
      caller ? { name: String(member?.name), decorator, caller } : [],
    );
}
