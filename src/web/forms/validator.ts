import type { Dependency } from '../../beans/dependency.js';
import { defineInjection } from '../../beans/injection.js';
import type { Binding, Interceptor } from '../../beans/interceptor.js';
import { token } from '../../beans/key.js';
import { provide } from '../../beans/provide.js';
import type { Route } from '../routes/route.js';
import type { FilledForm, FormState } from './form-state.js';

/**
 * A bean that checks what a schema cannot. It runs in the transaction of the route's method, if that has one.
 *
 * @example
 * async validate({ email }: SignUp, form: FormState<SignUp>) {
 *   if (await this.users.exists(email)) form.reject('email', 'email.taken');
 * }
 */
export interface Validator<T> {
  readonly validate: (value: T, form: FormState<T>) => unknown;
}

/** Forms that wait for their validator, with the route that they were sent to. */
const unchecked = new WeakMap<object, Route>();

export function awaitValidator(form: FilledForm, route: Route): void {
  if (form.valid) unchecked.set(form, route);
}

/** As an interceptor, the validator is wired, checked, sliced and mocked like any other dependency of its controller. */
export function validatorBinding(validator: Dependency<Validator<never>>, route: Route): Binding {
  const definition = provide(token<Interceptor>('a form validator'), {
    inject: [validator],
    factory: (bean): Interceptor => ({
      intercept(invocation) {
        const { form } = Object(invocation.args[0]) as { form?: FilledForm };
        if (!form || unchecked.get(form) !== route) return invocation.proceed();
        unchecked.delete(form);
        return Promise.resolve(bean.validate(form.value as never, form)).then(() => invocation.proceed());
      },
    }),
  });
  return {
    name: `validator of ${route.method} ${route.path}`,
    interceptor: defineInjection('validator', [], () => definition),
    // After the application's own interceptors, which may refuse the caller.
    priority: Number.MAX_SAFE_INTEGER,
  };
}
