import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { BeanHandle } from '../keys/injection-point.js';

/** One intercepted call. */
export interface Invocation<Options = unknown> {
  readonly target: object;
  readonly bean: BeanHandle;
  /** The method's name. For a life-cycle event, the names of the bean's hooks; empty when it has none. */
  readonly method: string;
  /** Whether the method is known to return a promise, so that its caller can be made to wait. */
  readonly async: boolean;
  /** What the interceptor's decorator was given. */
  readonly options: Options;
  /** Assign a new list to change what the method receives. */
  args: unknown[];
  /** Shared by the interceptors of this call. */
  readonly data: Map<unknown, unknown>;
  /** Runs the remaining interceptors and the method. Skip it, or call it again, as you see fit. */
  proceed(): unknown;
}

export function describeCall({ bean, method }: Invocation): string {
  return `${bean.name}.${method}`;
}

/** Fails a call: with a rejected promise if the method is async, or else by throwing. */
export function refuse({ async }: Invocation, error: BeanwrightError): Promise<never> {
  if (async) return Promise.reject(error);
  throw error;
}
