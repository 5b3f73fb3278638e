import { defineInjection } from '../../beans/decorators/injection.js';
import { provide } from '../../beans/definitions/provide.js';
import type { Binding, Interceptor } from '../../beans/interceptors/interceptor.js';
import type { Dependency } from '../../beans/keys/dependency.js';
import { token } from '../../beans/keys/key.js';
import type { SentForm, FormState } from './form-state.js';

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

/** What a validator needs to know of its route. The object itself tells routes apart. */
export interface FormRoute {
  readonly method: string;
  readonly path: string;
}

/** Forms that wait for their validator, with the route that they were sent to. */
const unchecked = new WeakMap<object, FormRoute>();

export function awaitValidator(form: SentForm, route: FormRoute): void {
  if (form.valid) unchecked.set(form, route);
}

/** As an interceptor, the validator is wired, checked, sliced and mocked like any other dependency of its controller. */
export function validatorBinding(validator: Dependency<Validator<never>>, route: FormRoute): Binding {
  const definition = provide(token<Interceptor>('a form validator'), {
    inject: [validator],
    factory: (bean): Interceptor => ({
      intercept(invocation) {
        const { form } = Object(invocation.args[0]) as { form?: SentForm };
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
