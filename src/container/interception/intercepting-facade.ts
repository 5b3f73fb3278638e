import { ContextVariable } from '../../async/context-variable.js';
import { andFinally, isPromise } from '../../async/promises.js';
import { likeMethod, type Method } from '../../beans/metadata/member.js';
import { decorated } from './decoration.js';

export type MethodCall = (args: unknown[]) => unknown;

/**
 * Stands before the decorators of an intercepted bean, so that a call from outside meets the interceptors first, then the
 * decorators, and then the bare method.
 */
export class InterceptingFacade {
  readonly reference: object;
  readonly #decorators: object;
  readonly #methods: Record<string | symbol, Method> = Object.create(null) as Record<string, Method>;
  /** The method whose interceptors the current call has passed, until it reaches the instance. */
  readonly #passed = new ContextVariable<{ name: string | symbol | undefined }>();

  constructor(decorators: object) {
    this.#decorators = decorators;
    this.reference = decorated(this.#methods, decorators);
  }

  /** Adds an intercepted method. The result is what the instance itself is to do when that method is called. */
  add(name: string | symbol, bare: MethodCall, intercepted: (end: MethodCall) => MethodCall): MethodCall {
    const fromOutside = intercepted((args) => this.#enterDecorators(name, args));
    const fromInside = intercepted(bare);
    const method: Method = (...args) => fromOutside(args);
    this.#methods[name] = likeMethod(method, Reflect.get(this.#decorators, name) as Method);
    return (args) =>
      this.#passed.get()?.name === name ? this.#passed.run(undefined, () => bare(args)) : fromInside(args);
  }

  #enterDecorators(name: string | symbol, args: unknown[]): unknown {
    const passed: { name: string | symbol | undefined } = { name };
    const call = (): unknown => (Reflect.get(this.#decorators, name) as Method)(...args);
    // Work that a decorator leaves running has to be intercepted afresh.
    return andFinally(
      () => this.#passed.run(passed, call),
      () => (passed.name = undefined),
      isPromise,
    );
  }
}
