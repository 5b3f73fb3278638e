import { bindingsOf } from '../beans/interceptors/intercepted-methods.js';
import type { Binding, Interceptor } from '../beans/interceptors/interceptor.js';
import { describeCall, refuse, type Invocation } from '../beans/interceptors/invocation.js';
import type { Class } from '../beans/keys/key.js';
import { currentPrincipal } from '../container/scopes/principal.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { quoted } from '../errors/wording.js';

/** Who may call a method: anyone at all, anyone who is authenticated, or whoever has one of these roles. */
export type AccessRule = 'anyone' | 'authenticated' | readonly string[];

/** The error for the current caller, unless the rule admits them. */
export function refusalOf(rule: AccessRule, method: string): BeanwrightError | undefined {
  const principal = currentPrincipal.get();
  if (rule === 'anyone') return undefined;
  if (!principal) {
    return new BeanwrightError(
      'NOT_AUTHENTICATED',
      `${method} needs an identity, and its caller has none. ` +
        'Over HTTP, provide an Authenticator. Elsewhere, call it inside container.run(fn, { identity }).',
    );
  }
  if (rule === 'authenticated' || rule.some((role) => principal.roles.includes(role))) return undefined;
  const wanted = rule.length > 1 ? 'one of the roles' : 'the role';
  return new BeanwrightError('FORBIDDEN', `${method} needs ${wanted} ${quoted(rule)}, which its caller does not have.`);
}

/** The interceptor behind `@RolesAllowed`, `@Authenticated` and `@PermitAll`. */
export class AccessInterceptor implements Interceptor<AccessRule> {
  intercept(invocation: Invocation<AccessRule>): unknown {
    const refusal = refusalOf(invocation.options, describeCall(invocation));
    return refusal ? refuse(invocation, refusal) : invocation.proceed();
  }
}

/** The three decorators share one name, so that the one nearest to a method replaces the others. */
export function accessBinding(rule: AccessRule): Binding {
  return {
    name: 'Access',
    interceptor: AccessInterceptor,
    // Outermost: a caller who is refused takes no lock, starts no transaction, and gets nothing from a cache.
    priority: Number.MIN_SAFE_INTEGER,
    options: rule,
    carried: true,
    variant: JSON.stringify(rule),
    withoutContainer: rule === 'anyone' ? undefined : (method) => refusalOf(rule, method),
  };
}

export function ruleAmong(bindings: readonly Binding[]): AccessRule | undefined {
  return bindings.find(({ interceptor }) => interceptor === AccessInterceptor)?.options as AccessRule | undefined;
}

/** The rule that a class states for one of its public methods, if any. */
export function ruleOf(type: Class, method: string | symbol): AccessRule | undefined {
  const found = bindingsOf(type, []).methods.find(({ member }) => member.name === method && !member.private);
  return ruleAmong(found?.bindings ?? []);
}
