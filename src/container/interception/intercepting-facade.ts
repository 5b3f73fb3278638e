import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isPromise } from '../../async/promises.js';
import { likeMethod, type Method } from '../../beans/metadata/member.js';
import { decorated } from './decoration.js';

export type MethodCall = (args: unknown[]) => unknown;

/**
 * What consumers get for a bean that has both interceptors and decorators. A call runs the interceptors, then the
 * decorators, then the method. Without it, the interceptors, which are installed on the instance, would run last.
 */
export class InterceptingFacade {
  readonly reference: object;
  readonly #decorators: object;
  readonly #methods: Record<string | symbol, Method> = Object.create(null) as Record<string, Method>;
  /** The method whose interceptors have already run for this call, so that the instance does not run them again. */
  readonly #alreadyIntercepted = new ContextVariable<{ name: string | symbol | undefined }>();

  constructor(decorators: object) {
    this.#decorators = decorators;
    this.reference = decorated(this.#methods, decorators);
  }

  /** Adds an intercepted method. The result is what the instance itself is to do when that method is called. */
  add(name: string | symbol, callOriginal: MethodCall, intercepted: (end: MethodCall) => MethodCall): MethodCall {
    const fromOutside = intercepted((args) => this.#enterDecorators(name, args));
    const fromInside = intercepted(callOriginal);
    const method: Method = (...args) => fromOutside(args);
    this.#methods[name] = likeMethod(method, Reflect.get(this.#decorators, name) as Method);
    return (args) =>
      this.#alreadyIntercepted.get()?.name === name
        ? this.#alreadyIntercepted.run(undefined, () => callOriginal(args))
        : fromInside(args);
  }

  #enterDecorators(name: string | symbol, args: unknown[]): unknown {
    const mark: { name: string | symbol | undefined } = { name };
    const call = (): unknown => (Reflect.get(this.#decorators, name) as Method)(...args);
    // Clear the mark when the call ends, or a later call from work that a decorator left running would skip the
    // interceptors.
    return andFinally(
      () => this.#alreadyIntercepted.run(mark, call),
      () => (mark.name = undefined),
      isPromise,
    );
  }
}
